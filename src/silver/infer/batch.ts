/** Types and spellings for a batch, file by file. */
import type { Column, Schema } from '../schema/columns.js';
import type { Delivery } from '../schema/deliveries.js';
import { type Decisions, withDecider } from '../state.js';
import { isNumeric, isWhole } from '../transform/values/numbers.js';
import type { Style, Styles } from '../transform/values/readings.js';
import { SIGN } from '../transform/values/signs.js';
import { judgeDelivery } from './decide.js';
import { type Evidence, masked, shows } from './evidence.js';
import { learn } from './learn.js';
import { type BatchEvidence, findOdd, gatherEvidence, narrowed, type Sample } from './sample.js';
import type { Keys, Verdict } from './verdict.js';

/**
 * Types are first guessed from this many rows. The rest of the file is parsed only in columns where it does not fit.
 */
const HEAD_ROWS = 4096;

export interface TypingInput {
  readonly sample: Sample;
  readonly deliveries: () => Promise<readonly Delivery[]>;
  readonly schemaOf: (decisions: Decisions) => Schema;
  readonly keys: Keys;
  /** The columns that cannot widen to text, because the stream's rules need their type. */
  readonly pinned: ReadonlySet<string>;
  /** Whether `derive` replaces the column, perhaps to hide its values. Notices are stored in silver, so they quote none. */
  readonly isReplaced: (name: string) => boolean;
  /** Whether all of a column's runs of digits are of one length, in the rows up to this `_seq`. */
  readonly hasOneWidth: (column: Column, through: number) => Promise<boolean>;
  readonly at: string;
}

export interface Progress {
  /** Where the batch ends: the end of the range, or sooner. */
  readonly to: number;
  readonly decisions: Decisions;
}

export interface Typing extends Progress {
  /** For each column that has values which are not plain: how each delivery writes it. */
  readonly odd: ReadonlyMap<string, Styles>;
}

type Verdicts = ReadonlyMap<string, Verdict>;

export async function inferTypes(input: TypingInput, start: Progress): Promise<Typing> {
  const { sample, schemaOf, at } = input;
  let { to, decisions } = start;
  const isFirst = decisions.learned.length === 0;
  const { columns } = schemaOf(decisions);
  const suspects = isFirst ? columns : await findOdd(sample, columns);
  const [first, ...others] =
    suspects.length > 0 ? (await input.deliveries()).filter(({ firstSeq }) => firstSeq <= to) : [];
  if (!first) return { ...start, odd: new Map() };

  const styles = new Map(suspects.map(({ name }) => [name, new Map<number, Style>()]));
  const accept = (delivery: Delivery, verdicts: Verdicts): void => {
    for (const [name, { style }] of verdicts) if (style) styles.get(name)?.set(delivery.id, style);
    const taught = learn(decisions, verdicts, { at, file: delivery.file, isFirst });
    decisions = withDecider(decisions, taught, delivery.firstSeq);
  };

  // What the first file teaches usually makes the whole batch plain.
  const found = await judgeFirst(input, decisions, suspects, first);
  accept(first, found.verdicts);
  let odd = asDecided(input, decisions, found.odd);

  const rest = narrowed(sample, `_delivery <> ${first.id}`);
  const later = others.length > 0 ? await gather(rest, odd, schemaOf(decisions).columns) : undefined;
  for (const delivery of others) {
    const verdicts = await judge(input, odd, delivery, later?.get(delivery.id));
    if (odd.some(({ name, learned }) => (verdicts.get(name)?.learned ?? learned).type !== learned.type)) {
      to = delivery.firstSeq - 1;
      break;
    }
    const before = decisions;
    accept(delivery, verdicts);
    if (decisions !== before) odd = asDecided(input, decisions, odd);
  }
  return { to, decisions, odd: new Map(odd.map(({ name }) => [name, styles.get(name) ?? new Map()])) };
}

function asDecided({ schemaOf }: TypingInput, decisions: Decisions, columns: readonly Column[]): Column[] {
  const names = new Set(columns.map(({ name }) => name));
  return schemaOf(decisions).columns.filter(({ name }) => names.has(name));
}

/** The evidence in `odd`. Where that leaves a decimal mark in doubt, also in the plain fractions, which can settle it. */
async function gather(sample: Sample, odd: readonly Column[], all: readonly Column[]): Promise<BatchEvidence> {
  const evidence = await gatherEvidence(sample, odd);
  const doubts = ({ name, learned: { habit } }: Column): boolean => {
    const signs = (habit === ',' ? 0n : SIGN.pair) | (habit ? 0n : SIGN.eitherWithPoint | SIGN.eitherWithComma);
    return [...evidence.values()].some((ofDelivery) => shows(ofDelivery.get(name) ?? [], signs));
  };
  if (sample.read.decimal || !odd.some(doubts)) return evidence;
  const names = new Set(odd.map(({ name }) => name));
  const fractions = all.filter(({ name, type }) => type && isNumeric(type) && !isWhole(type) && !names.has(name));
  const more = await gatherEvidence(sample, fractions);
  return new Map([...evidence].map(([id, own]) => [id, new Map([...own, ...(more.get(id) ?? [])])]));
}

async function judge(
  { sample: { read }, keys, pinned, isReplaced, hasOneWidth }: TypingInput,
  columns: readonly Column[],
  delivery: Delivery,
  evidence: ReadonlyMap<string, Evidence> = new Map(),
): Promise<Verdicts> {
  const evenWidths = new Map<string, boolean>();
  for (const column of columns) {
    const { name, declared, type, learned } = column;
    if (declared || type !== 'bigint' || learned.uneven || !shows(evidence.get(name) ?? [], SIGN.code)) continue;
    evenWidths.set(name, await hasOneWidth(column, delivery.lastSeq));
  }
  const quotable = new Map([...evidence].map(([name, found]) => [name, isReplaced(name) ? masked(found) : found]));
  return judgeDelivery(columns, quotable, { read, delivery, keys, pinned, evenWidths });
}

/** Decides types from the batch's first delivery, and lists the columns that still need parsing under those types. */
async function judgeFirst(
  input: TypingInput,
  decisions: Decisions,
  suspects: readonly Column[],
  delivery: Delivery,
): Promise<{ verdicts: Verdicts; odd: readonly Column[] }> {
  const { sample, schemaOf, at } = input;
  const { id, firstSeq, lastSeq } = delivery;
  const look = async (through: number, columns: readonly Column[]): Promise<ReadonlyMap<string, Evidence>> => {
    const part = { ...narrowed(sample, `_delivery = ${id}`), from: firstSeq - 1, to: through };
    return (await gather(part, columns, schemaOf(decisions).columns)).get(id) ?? new Map();
  };
  const oddUnder = (verdicts: Verdicts, columns: readonly Column[]): Promise<Column[]> =>
    findOdd(sample, asDecided(input, learn(decisions, verdicts, { at, isFirst: true }), columns));

  const head = await look(Math.min(lastSeq, firstSeq + HEAD_ROWS), suspects);
  const early = await judge(input, suspects, delivery, head);
  const odd = await oddUnder(early, suspects);
  if (lastSeq <= firstSeq + HEAD_ROWS) return { verdicts: early, odd };

  // Plain values can overturn a verdict only where it makes text of what may be numbers or dates.
  const mayYetBeTyped = ({ name }: Column): boolean =>
    early.get(name)?.learned.type === 'string' &&
    (early.get(name)?.notices !== undefined || shows(head.get(name) ?? [], SIGN.plus | SIGN.looseSign));
  const unsure = suspects.filter((column) => odd.some(({ name }) => name === column.name) || mayYetBeTyped(column));
  const verdicts = await judge(input, suspects, delivery, new Map([...head, ...(await look(lastSeq, unsure))]));
  return { verdicts, odd: await oddUnder(verdicts, unsure) };
}
