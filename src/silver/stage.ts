import { LakefeedError } from '../core/errors.js';
import { streamConfig } from '../config/config.js';
import type { Snapshot } from '../delta/snapshot.js';
import { BRONZE_MARKS, dataFields } from '../lake/bronze-format.js';
import type { Context } from '../lake/context.js';
import { markOf } from '../lake/marks.js';
import { SILVER_MARKS } from '../lake/silver-format.js';
import type { Batch, Stage } from '../lake/stage.js';
import { nextRange } from './range.js';
import { rebuildSilver } from './rebuild.js';
import { parseRules, type Rules } from './rules.js';
import { metricsBetween, tablesOf, toQuarantine } from './staged.js';
import { changeBetween, type SilverState, stateOf } from './state.js';
import { type Carried, emptyExport, step, type Step } from './step.js';

/** Bronze to silver and quarantine, for one stream. */
export function silverStage(context: Context, stream: string): Stage {
  const { config, clock } = context;
  const tables = tablesOf(context, stream);
  let rules: Rules | undefined;
  let carried: Carried | undefined;
  let redo: Stage | undefined;

  const append = (bronze: Snapshot, base: Snapshot | undefined, position: number): Batch => {
    const range = nextRange(bronze, position);
    if (range.to === position && position < (markOf(bronze, BRONZE_MARKS.seq) ?? 0))
      throw missingRows(stream, position);
    return {
      input: { table: `bronze.${stream}`, version: bronze.version, after_seq: range.from, through_seq: range.to },
      stage: async (session) => {
        rules ??= await parseRules(session, config, stream);
        const before = stateOf(base);
        const result = await step(
          { session, tables, rules, range, at: new Date(clock()).toISOString() },
          before,
          carried,
        );
        carried = result.carried;
        return {
          change: changeBetween(before, result.state, 'STREAMING UPDATE'),
          companion:
            result.quarantined.length > 0 || !base
              ? toQuarantine(stream, result.quarantined, 'STREAMING UPDATE')
              : undefined,
          metrics: metricsBetween(before, result.state),
          committed: () => announce(context, stream, before, result),
        };
      },
    };
  };

  return {
    id: `silver.${stream}`,
    table: `silver.${stream}`,
    inputs: [`bronze.${stream}`],
    plan: async (base, reporter) => {
      const bronze = await tables.bronze.snapshot();
      if (!bronze) return undefined;
      const position = markOf(base, SILVER_MARKS.seq) ?? 0;
      const waiting = (markOf(bronze, BRONZE_MARKS.seq) ?? 0) - position;
      if (waiting < 0) throw missingRows(stream, position + waiting);
      reporter.backlog(waiting, 'rows');

      if ((markOf(bronze, BRONZE_MARKS.withdrawals) ?? 0) !== (markOf(base, SILVER_MARKS.withdrawals) ?? 0)) {
        carried = undefined;
        redo ??= rebuildSilver(context, stream, () => (redo = undefined));
        return redo.plan(base, reporter);
      }
      const emptied =
        streamConfig(config, stream).snapshot &&
        emptyExport(bronze, position) > (markOf(base, SILVER_MARKS.snapshot) ?? 0);
      const onlyHeaders = !base && dataFields(bronze).length > 0;
      return waiting > 0 || emptied || onlyHeaders ? append(bronze, base, position) : undefined;
    },
  };
}

function announce({ logger }: Context, stream: string, before: SilverState, { state, warnings }: Step): void {
  const stage = `silver.${stream}`;
  for (const { change, message, file } of state.decisions.changes.filter(
    (c) => !before.decisions.changes.includes(c),
  )) {
    (change === 'kept as text' ? logger.warn : logger.info).call(logger, { stage, file }, message);
  }
  for (const warning of warnings) logger.warn({ stage }, warning);
  for (const [mark, total] of state.marks) {
    const rows = total - (before.marks.get(mark) ?? 0);
    if (rows === 0 || !mark.startsWith(SILVER_MARKS.warned)) continue;
    logger.warn({ stage, rows }, `Rows that do not meet ${mark.slice(SILVER_MARKS.warned.length)} were kept: ${rows}`);
  }
}

function missingRows(stream: string, position: number): LakefeedError {
  return new LakefeedError('data', {
    where: `bronze.${stream}`,
    why: `its rows after _seq ${position} are gone, so another tool has changed it or it was restored on its own`,
    fix: `Restore it, or run \`lakefeed rebuild ${stream}\` to go on from what it holds.`,
  });
}
