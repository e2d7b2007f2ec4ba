import { streamConfig } from '../config/config.js';
import { LakefeedError } from '../core/errors.js';
import type { Change } from '../delta/change.js';
import type { Snapshot } from '../delta/snapshot.js';
import type { Context } from '../lake/context.js';
import { markOf, marksUnder } from '../lake/marks.js';
import type { Batch, Reporter, Stage, Staged } from '../lake/stage.js';
import { BRONZE_MARKS, dataFields } from '../lake/stored/bronze.js';
import { readSourceTypes } from '../lake/stored/cursor.js';
import { withEvents } from '../lake/stored/events.js';
import { rowsProcessed, SILVER_MARKS } from '../lake/stored/silver.js';
import { step, type Step, type StreamTables } from './batch.js';
import { announce, metricsBetween, newChanges, tablesOf, toQuarantine } from './commit.js';
import { emptyExport } from './counters.js';
import { isDivided, nextAssignedRange } from './partitions.js';
import { type BronzeRange, nextRange } from './range.js';
import { fingerprintOf, foreignRules } from './rules/fingerprint.js';
import { parseRules, type Rules } from './rules/parse.js';
import type { Carried } from './schema/carried.js';
import { changeBetween, type SilverState, stateOf } from './state.js';
import { withdrawalBatch } from './withdraw/batch.js';
import { erasureBatch } from './withdraw/erased.js';

/** Rows that have waited this long for the worker that holds their partition are taken by any. */
const STALLED_MS = 30_000;
const OPERATION = 'STREAMING UPDATE';

/** The Kafka partitions whose rows this worker is to process; undefined for all rows. */
export type HeldPartitions = () => readonly number[] | undefined;

/** Bronze to silver and quarantine, for one stream. */
export function silverStage(context: Context, stream: string, held: HeldPartitions = () => undefined): Stage {
  const planner = new SilverPlanner(context, stream, held);
  const fingerprint = fingerprintOf(streamConfig(context.config, stream));
  return {
    id: `silver.${stream}`,
    table: `silver.${stream}`,
    inputs: [`bronze.${stream}`],
    foreignSettings: (base) => foreignRules(base, fingerprint),
    plan: (base, reporter) => planner.plan(base, reporter),
  };
}

/** Holds only what saves work between batches. Every position comes from the snapshots. */
class SilverPlanner {
  readonly #tables: StreamTables;
  #rules: Rules | undefined;
  #carried: Carried | undefined;
  #waiting = { position: -1, since: 0 };

  constructor(
    private readonly context: Context,
    private readonly stream: string,
    private readonly held: HeldPartitions,
  ) {
    this.#tables = tablesOf(context, stream);
  }

  async plan(base: Snapshot | undefined, reporter: Reporter): Promise<Batch | undefined> {
    const bronze = await this.#tables.bronze.snapshot();
    if (!bronze) return undefined;
    const arrived = markOf(bronze, BRONZE_MARKS.seq) ?? 0;
    reporter.backlog(arrived - rowsProcessed(base), 'rows');

    if ((markOf(bronze, BRONZE_MARKS.erasure) ?? 0) > (markOf(base, SILVER_MARKS.erasure) ?? 0)) {
      this.#carried = undefined;
      return erasureBatch(this.context, this.stream, bronze, base);
    }
    if ((markOf(bronze, BRONZE_MARKS.withdrawals) ?? 0) !== (markOf(base, SILVER_MARKS.withdrawals) ?? 0)) {
      this.#carried = undefined;
      return withdrawalBatch(this.context, this.stream, bronze, base);
    }
    const position = markOf(base, SILVER_MARKS.seq) ?? 0;
    if (position > arrived) throw missingRows(this.stream, arrived);
    const range =
      position < arrived ? await this.#rowsAfter(position, bronze, base) : this.#noRows(position, bronze, base);
    return range && this.#batch(range, base);
  }

  async #rowsAfter(position: number, bronze: Snapshot, base: Snapshot | undefined): Promise<BronzeRange | undefined> {
    const { engine, clock } = this.context;
    if (this.#waiting.position !== position) this.#waiting = { position, since: clock() };
    const partitions = clock() - this.#waiting.since > STALLED_MS ? undefined : this.held();
    const marks = marksUnder(base, '');
    if (isDivided(marks, partitions)) {
      return engine.session((session) => nextAssignedRange(session, this.#tables.bronze, bronze, marks, partitions));
    }
    return nextRange(bronze, position);
  }

  /** A file with only a header still makes the table, and still replaces the export before it. */
  #noRows(position: number, bronze: Snapshot, base: Snapshot | undefined): BronzeRange | undefined {
    const { snapshot } = streamConfig(this.context.config, this.stream);
    const emptied = snapshot && emptyExport(bronze, position) > (markOf(base, SILVER_MARKS.snapshot) ?? 0);
    return emptied || (!base && dataFields(bronze).length > 0) ? nextRange(bronze, position) : undefined;
  }

  #batch(range: BronzeRange, base: Snapshot | undefined): Batch {
    const { bronze, from, to, assigned } = range;
    return {
      input: {
        table: `bronze.${this.stream}`,
        version: bronze.version,
        after_seq: from,
        through_seq: to,
        partitions: assigned?.partitions,
      },
      stage: async (session) => {
        this.#rules ??= await parseRules(session, this.context.config, this.stream);
        const rules = { ...this.#rules, sourceTypes: await readSourceTypes(this.context, this.stream) };
        const at = new Date(this.context.clock()).toISOString();
        const before = stateOf(base);
        const result = await step({ session, tables: this.#tables, rules, range, at }, before, this.#carried);
        this.#carried = result.carried;
        return this.#staged(base, before, result);
      },
    };
  }

  #staged(base: Snapshot | undefined, before: SilverState, result: Step): Staged {
    const needsQuarantine = result.quarantined.length > 0 || !before.layout;
    const change = withEvents(changeBetween(before, result.state, OPERATION), base, {
      stream: this.stream,
      at: this.context.clock(),
      loss: result.loss,
      changedSchema: before.layout !== undefined && newChanges(before, result.state).length > 0,
    });
    return {
      change: result.rewritten.length > 0 ? asRewrite(change, result) : change,
      // A silver table that is made anew starts its quarantine anew.
      outbox: needsQuarantine
        ? { ...toQuarantine(this.stream, result.quarantined, OPERATION), replace: !before.layout }
        : undefined,
      metrics: metricsBetween(before, result.state),
      committed: () => announce(this.context.logger, this.stream, before, result.state),
      rebase: async (newerBase) => {
        const newer = stateOf(newerBase);
        const moved = await result.onto(newer);
        return moved && this.#staged(newerBase, newer, moved);
      },
    };
  }
}

/**
 * Marks the files of the earlier rows as no change of data. A Spark stream can then start at this version and get just
 * the batch's new rows, where it would otherwise refuse the commit as an update.
 */
function asRewrite(change: Change, { rewritten }: Step): Change {
  const sameRows = [...(change.remove ?? []), ...rewritten].map(({ path }) => path);
  return { ...change, operation: 'CHANGE COLUMN', sameRows };
}

function missingRows(stream: string, position: number): LakefeedError {
  return new LakefeedError('data', {
    where: `bronze.${stream}`,
    why: `its rows after _seq ${position} are gone, so it was restored or made again on its own`,
    fix: `Restore it, or run \`lakefeed rebuild ${stream}\` to go on from what it holds.`,
  });
}
