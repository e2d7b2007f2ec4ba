/**
 * How silver's decisions (columns, types and spellings) came about, with and without the withdrawn rows. Only the
 * deliveries that changed them are read again, and those that follow while the two histories differ.
 */
import { isDeepStrictEqual } from 'node:util';
import type { Snapshot } from '../../delta/snapshot.js';
import { BATCH_ROWS } from '../range.js';
import { type Decisions, EMPTY_STATE } from '../state.js';
import { checkedRows, checkedTable, type Passage, readPassage } from './read.js';
import { bronzeRows, deliveriesOf, liveRows, merged, NeedsRebuild, type Scope, type Span } from './scope.js';

/** How many rows may be read under other decisions than before. Each is typed twice, to see that it stays the same. */
const MOST_COMPARED_ROWS = 2 * BATCH_ROWS;

export interface History {
  readonly bronze: Snapshot;
  /** In order. Decisions change only inside these. */
  readonly passages: readonly Passage[];
  readonly last: Decisions;
}

export interface Histories {
  readonly before: History;
  readonly after: History;
}

/** Gives histories that are right for the rows after `from`. */
export type HistorySince = (from: number) => Promise<Histories>;

/** Throws `NeedsRebuild` if a remaining row would be read otherwise without the rows in `gone`. */
export async function openHistory(scope: Scope, gone: Span): Promise<HistorySince> {
  const settledAt = Math.max(0, ...(scope.silver.decisions.deciders ?? []));
  let retraced = gone.from < settledAt ? await retrace(scope, gone) : undefined;
  return async (from) => {
    if (from < settledAt) retraced ??= await retrace(scope, gone);
    return retraced ?? settledHistory(scope)(from);
  };
}

/** Histories in which silver's present decisions have always held. */
export function settledHistory({ earlier, bronze, silver }: Scope): HistorySince {
  const settled = (seen: Snapshot): History => ({ bronze: seen, passages: [], last: silver.decisions });
  return () => Promise.resolve({ before: settled(earlier), after: settled(bronze) });
}

/** What to read for a span. It starts sooner if the span starts where decisions were changing. */
export function passageFor({ bronze, passages, last }: History, { from, to }: Span): Passage {
  const next = passages.find((passage) => passage.to > from);
  return { bronze, from: Math.min(from, next?.from ?? from), to, decisions: next?.decisions ?? last };
}

async function retrace(scope: Scope, gone: Span): Promise<Histories> {
  const { silver, end } = scope;
  const deciding = await decidingSpans(scope);
  const begun = (bronze: Snapshot): History => ({ bronze, passages: [], last: EMPTY_STATE.decisions });
  let histories: Histories = { before: begun(scope.earlier), after: begun(scope.bronze) };
  const compared: Span[] = [];
  let [position, budget, stride] = [0, MOST_COMPARED_ROWS, 1];
  while (position < end) {
    const agreed = agree(histories);
    const next = deciding.find(({ to }) => to > position);
    const span = agreed
      ? next && { from: Math.max(position, next.from), to: next.to }
      : await nextDeliveries(scope, { from: position, to: Math.min(end, position + budget + 1) }, stride);
    if (!span) break;
    if (!agreed) [budget, stride] = [budget - (span.to - span.from), 2 * stride];
    if (budget < 0) throw decidedBy(histories.before.last, histories.after.last);

    const before = await extended(scope, histories.before, span);
    const isShared = span.to <= gone.from;
    histories = {
      before,
      after: isShared ? sharing(before, scope.bronze) : await extended(scope, histories.after, span),
    };
    if (!isShared && (!agreed || !agree(histories) || span.from < gone.to)) compared.push(span);
    position = span.to;
  }

  const { before, after } = histories;
  if (!isDeepStrictEqual(essence(before.last), essence(silver.decisions))) {
    throw new NeedsRebuild('some types were inferred from part of a file, or under other settings');
  }
  if (differingColumn(before.last, after.last, typesOf) !== undefined) throw decidedBy(before.last, after.last);
  for (const span of compared) await assertReadAlike(scope, histories, span);
  return histories;
}

async function decidingSpans(scope: Scope): Promise<Span[]> {
  const deciders = scope.silver.decisions.deciders ?? [];
  const rows = await bronzeRows(scope, { from: 0, to: Math.max(0, ...deciders) });
  return merged(await deliveriesOf(scope, `(from ${rows} where _seq in (${[0, ...deciders].join(', ')}))`), -1);
}

/** From the start of `limit` to the end of its first `count` deliveries that are not withdrawn. */
async function nextDeliveries(scope: Scope, limit: Span, count: number): Promise<Span> {
  const { last } = await scope.session.row<{ last: number | null }>(
    `select max(last)::double as last from (
       select max(_seq) as last from ${await liveRows(scope, limit)} group by _delivery order by min(_seq) limit ${count})`,
  );
  return { from: limit.from, to: last ?? limit.to };
}

async function extended(scope: Scope, { bronze, passages, last }: History, span: Span): Promise<History> {
  const passage = { ...span, bronze, decisions: last };
  return { bronze, passages: [...passages, passage], last: await readPassage(scope, passage) };
}

/** Before the first withdrawn row, the two histories are one. */
function sharing({ passages, last }: History, bronze: Snapshot): History {
  return { bronze, passages: passages.map((passage) => ({ ...passage, bronze })), last };
}

function agree({ before, after }: Histories): boolean {
  return isDeepStrictEqual(essence(before.last), essence(after.last));
}

type ByColumn = ReadonlyMap<string, string>;

/** What decides how rows are read. */
function essence({ incoming, learned }: Decisions): ByColumn {
  const text = (entry: object): string =>
    JSON.stringify(
      Object.entries(entry)
        .filter(([, value]) => value)
        .sort(),
    );
  const known = learned.filter(({ type, habit }) => type ?? habit);
  const columns = new Map(incoming.map((entry) => [entry.name, text(entry)]));
  for (const entry of known) columns.set(entry.name, (columns.get(entry.name) ?? '') + text(entry));
  return columns;
}

/** The part of that which decides silver's schema. */
function typesOf(decisions: Decisions): ByColumn {
  return essence({ ...decisions, learned: decisions.learned.map(({ name, type }) => ({ name, type })) });
}

function differingColumn(a: Decisions, b: Decisions, view: (decisions: Decisions) => ByColumn): string | undefined {
  const [left, right] = [view(a), view(b)];
  return [...left.keys(), ...right.keys()].find((name) => left.get(name) !== right.get(name));
}

function decidedBy(before: Decisions, after: Decisions): NeedsRebuild {
  const typed = differingColumn(before, after, typesOf);
  return new NeedsRebuild(
    typed === undefined
      ? `the file decided how later values of ${differingColumn(before, after, essence) ?? 'a column'} are read`
      : `the file brought the column ${typed} or decided its type`,
  );
}

async function assertReadAlike(scope: Scope, histories: Histories, span: Span): Promise<void> {
  if ((await scope.session.count(await liveRows(scope, span))) === 0) return;
  const read = async (history: History): Promise<string> => {
    const table = await checkedTable(scope);
    await readPassage(scope, passageFor(history, span), async (piece) => {
      const rows = await checkedRows(piece, await liveRows(piece.scope, piece));
      await piece.scope.session.run(`insert into ${table} from ${rows}`);
    });
    return table;
  };
  const [before, after] = [await read(histories.before), await read(histories.after)];
  if (
    (await scope.session.count(
      `${before} __before join ${after} __after using (_seq)`,
      '__before is distinct from __after',
    )) > 0
  ) {
    throw new NeedsRebuild('the file decided how the values of later files are read');
  }
}
