import type { Lake } from '../lake/lake.js';
import { type Stage, withPlan } from '../lake/stage.js';

const SUPERSEDED = 'it has been rebuilt under another config than this run has, and waits until the run has that one';

/**
 * Keeps a run from undoing a `rebuild`. A config may replace the settings that it first finds on a table, since it is
 * newer than those. Settings that appear later are newer than it, so the table's stage waits. One fence serves one
 * config, however often its service is started.
 */
export class Fence {
  /** By stage: the settings, other than its own, that it may replace. */
  readonly #replaceable = new Map<string, string | undefined>();

  /** Call as a run begins. A table that is left out, or cannot be read now, is looked at by its first plan. */
  async survey(lake: Lake, stages: readonly Stage[]): Promise<void> {
    const look = async ({ id, table, foreignSettings }: Stage): Promise<void> => {
      const base = await lake.snapshot(table);
      this.#replaceable.set(id, base && foreignSettings?.(base));
    };
    await Promise.allSettled(stages.filter(({ id }) => !this.#replaceable.has(id)).map(look));
  }

  around(stage: Stage): Stage {
    let isWaiting = false;
    return withPlan(stage, async (base, reporter) => {
      const foreign = base && stage.foreignSettings?.(base);
      if (foreign === undefined || !this.#replaceable.has(stage.id)) this.#replaceable.set(stage.id, foreign);
      const wasWaiting = isWaiting;
      isWaiting = foreign !== this.#replaceable.get(stage.id);
      if (isWaiting || wasWaiting) reporter.note(isWaiting ? SUPERSEDED : undefined);
      return isWaiting ? undefined : stage.plan(base, reporter);
    });
  }
}
