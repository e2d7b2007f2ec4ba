import type { Context } from '../../lake/context.js';
import type { Feed } from '../../lake/stage.js';

export function upkeepFeed(context: Context): Feed {
  void context;
  return { start: () => Promise.resolve(), drain: () => Promise.resolve(), close: () => Promise.resolve() };
}
