import type { Context } from '../lake/context.js';
import type { Stage } from '../lake/stage.js';

export function silverStage(context: Context, stream: string): Stage {
  void context;
  return { id: `silver.${stream}`, table: `silver.${stream}`, inputs: [], plan: () => Promise.resolve(undefined) };
}
