import type { Context } from '../lake/context.js';
export function checkSilverRules(context: Context): Promise<void> {
  void context;
  return Promise.resolve();
}
