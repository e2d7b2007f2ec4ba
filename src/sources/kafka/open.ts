import type { Context } from '../../lake/context.js';
import type { Feed } from '../../lake/stage.js';
import type { Intake } from '../source.js';

export function openKafka(context: Context): { readonly intake: Intake; readonly feed: Feed } {
  void context;
  throw new Error('Kafka is not available yet');
}
