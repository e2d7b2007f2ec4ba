import type { Context } from '../../lake/context.js';
import type { Stage } from '../../lake/stage.js';

export function forecastStages(context: Context): Promise<Stage[]> {
  void context;
  return Promise.resolve([]);
}
