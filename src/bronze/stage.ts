import type { Context } from '../lake/context.js';
import type { Stage } from '../lake/stage.js';
import type { Source } from '../sources/source.js';

export function bronzeStage(context: Context, stream: string, source: Source): Stage {
  void context;
  void source;
  return { id: `bronze.${stream}`, table: `bronze.${stream}`, inputs: [], plan: () => Promise.resolve(undefined) };
}
