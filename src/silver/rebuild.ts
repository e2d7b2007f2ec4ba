import type { AddFile } from '../delta/actions.js';
import { isFencedSince } from '../delta/fence.js';
import type { Snapshot } from '../delta/snapshot.js';
import type { Context } from '../lake/context.js';
import { markOf, toTxns } from '../lake/marks.js';
import type { Stage, Staged } from '../lake/stage.js';
import { readSourceTypes } from '../lake/stored/cursor.js';
import { followedErasures, followedWithdrawals, SILVER_MARKS } from '../lake/stored/silver.js';
import { step, type StreamTables } from './batch.js';
import { metricsBetween, tablesOf, toQuarantine } from './commit.js';
import { isDivided, nextAssignedRange } from './partitions.js';
import { nextRange } from './range.js';
import { REBUILDS_MARK } from './rules/fingerprint.js';
import { parseRules, type Rules, rulesOver } from './rules/parse.js';
import type { Carried } from './schema/carried.js';
import { changeBetween, type Decisions, EMPTY_STATE, type SilverState, stateOf } from './state.js';

/** Silver and quarantine as files that no commit refers to yet. */
export interface Draft {
  readonly state: SilverState;
  readonly quarantined: readonly AddFile[];
}

export interface ReplayOptions {
  /** Where the files are read and written; by default the stream's own tables. */
  readonly tables?: StreamTables;
  /** The last `_seq` to process; by default all. */
  readonly through?: number;
  /** An earlier result to go on from. */
  readonly draft?: Draft;
  /** The columns and types to start from; by default none. */
  readonly decisions?: Decisions;
  readonly signal?: AbortSignal;
}

/** Puts bronze through today's rules from its first row, batch by batch, and commits nothing. */
export async function replaySilver(
  context: Context,
  stream: string,
  bronze: Snapshot,
  options: ReplayOptions = {},
): Promise<Draft> {
  const { engine, clock } = context;
  const { tables = tablesOf(context, stream), through, decisions = EMPTY_STATE.decisions, signal } = options;
  const rules = await readRules(context, stream);
  const marks = new Map([...followedWithdrawals(bronze), ...followedErasures(bronze)]);
  const start = { state: { ...EMPTY_STATE, marks, decisions }, quarantined: [] };
  const isCurrent = ({ state }: Draft): boolean =>
    [SILVER_MARKS.withdrawals, SILVER_MARKS.erasure].every((name) => state.marks.get(name) === marks.get(name));
  let draft: Draft = options.draft && isCurrent(options.draft) ? options.draft : start;
  let carried: Carried | undefined;
  for (;;) {
    const { state, quarantined } = draft;
    const at = new Date(clock()).toISOString();
    const result = await engine.session(async (session) => {
      const range = isDivided(state.marks, undefined)
        ? await nextAssignedRange(session, tables.bronze, bronze, state.marks, undefined)
        : nextRange(bronze, state.marks.get(SILVER_MARKS.seq) ?? 0, through);
      if (!range || (range.to <= range.from && state.layout)) return undefined;
      return step({ session, tables, rules, range, at }, state, carried);
    }, signal);
    if (!result) return draft;
    carried = result.carried;
    draft = { state: result.state, quarantined: [...quarantined, ...result.quarantined] };
  }
}

export async function readRules(context: Context, stream: string): Promise<Rules> {
  const parsed = await context.engine.session((session) => parseRules(session, context.config, stream));
  const bronze = await context.lake.snapshot(`bronze.${stream}`);
  return rulesOver({ ...parsed, sourceTypes: await readSourceTypes(context, stream) }, bronze);
}

/**
 * A stage with one batch, which replaces silver and quarantine with what today's rules make of bronze. It is one commit,
 * so readers see the old table or the new. If a running service commits first, the work done so far is kept and only
 * the rows that have arrived since are added before it tries again.
 */
export function rebuildSilver(context: Context, stream: string): Stage {
  let draft: Draft | undefined;
  let draftedOn: Snapshot | undefined;
  let done = false;
  return {
    id: `silver.${stream}`,
    table: `silver.${stream}`,
    inputs: [],
    plan: async (base) => {
      const bronze = done ? undefined : await context.lake.snapshot(`bronze.${stream}`);
      if (!bronze) return undefined;
      if (isFencedSince(draftedOn, base)) [draft, draftedOn] = [undefined, base];
      return {
        input: { table: `bronze.${stream}`, version: bronze.version, rebuild: true },
        stage: async ({ signal }) => {
          draft = await replaySilver(context, stream, bronze, { draft, signal });
          const staged = replacement(stream, base, draft);
          const txns = {
            ...staged.change.txns,
            ...toTxns({ [REBUILDS_MARK]: (markOf(base, REBUILDS_MARK) ?? 0) + 1 }),
          };
          return { ...staged, change: { ...staged.change, txns }, committed: () => void (done = true) };
        },
      };
    },
  };
}

/** The commit that puts a replay of all bronze in the place of silver and quarantine. */
export function replacement(stream: string, base: Snapshot | undefined, { state, quarantined }: Draft): Staged {
  const before = stateOf(base);
  // With every file withdrawn the table keeps its columns, so that gold's SQL still binds and can empty itself.
  const isBare = state.decisions.incoming.length === 0 && state.files.length === 0;
  const after = isBare && before.layout ? { ...state, layout: before.layout } : state;
  return {
    change: changeBetween(before, after, 'REBUILD'),
    outbox: { ...toQuarantine(stream, quarantined, 'REBUILD'), replace: true },
    metrics: metricsBetween(EMPTY_STATE, state),
  };
}
