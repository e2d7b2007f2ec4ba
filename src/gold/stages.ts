import type { Context } from '../lake/context.js';
import type { Stage } from '../lake/stage.js';

export function goldStages(context: Context): Promise<Stage[]> {
  void context;
  return Promise.resolve([]);
}
