import { messageOf } from '../../core/errors.js';
import type { Reporter, Stage } from '../../lake/stage.js';
import { BrokerAway } from './client/errors.js';

/**
 * Wraps a stage so that a broker outage is reported as a note, not a failure. The stage goes idle, which frees the
 * scheduler for stages that need no broker, and tries again at the service's next poll.
 */
export function waitingForBroker(stage: Stage): Stage {
  let noted = false;
  const guarded = async <T>(reporter: Reporter, work: Promise<T>): Promise<T | undefined> => {
    try {
      const result = await work;
      if (noted) reporter.note(undefined);
      noted = false;
      return result;
    } catch (error) {
      if (!(error instanceof BrokerAway)) throw error;
      if (!noted) reporter.note(`waiting for ${error.problem.where} (${messageOf(error.cause)})`);
      noted = true;
      return undefined;
    }
  };
  return {
    id: stage.id,
    table: stage.table,
    inputs: stage.inputs,
    async plan(base, reporter) {
      // The source's own notes must not clear ours.
      const note = (text: string | undefined): void => (noted ? undefined : reporter.note(text));
      const batch = await guarded(reporter, stage.plan(base, { ...reporter, note }));
      return batch && { input: batch.input, stage: (session) => guarded(reporter, batch.stage(session)) };
    },
  };
}
