import type { Context } from '../../lake/context.js';
import type { Feed } from '../../lake/stage.js';
import type { Intake } from '../source.js';

export function landingFeed(context: Context, intake: Intake): Feed {
  void context;
  void intake;
  return { start: () => Promise.resolve(), drain: () => Promise.resolve(), close: () => Promise.resolve() };
}
