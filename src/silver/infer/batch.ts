/** Types and spellings for a batch, file by file. */
import type { Column, Schema } from '../schema/columns.js';
import type { Delivery } from '../schema/deliveries.js';
import type { Convention, Decisions } from '../state.js';
import { judgeDelivery, learn, type Verdict } from './decide.js';
import { findOdd, gatherEvidence, narrowed, type Sample } from './sample.js';

/**
 * Types are first guessed from this many rows. The rest of the file is parsed only in columns where it does not fit.
 */
const HEAD_ROWS = 4096;

export interface TypingInput {
  readonly sample: Sample;
  readonly deliveries: () => Promise<readonly Delivery[]>;
  readonly schemaOf: (decisions: Decisions) => Schema;
  readonly at: string;
}

export interface Progress {
  /** Where the batch ends: the end of the range, or sooner. */
  readonly to: number;
  readonly decisions: Decisions;
}

export interface Typing extends Progress {
  /** For each column that has values which are not plain: how each delivery spells it. */
  readonly odd: ReadonlyMap<string, ReadonlyMap<number, Convention>>;
  readonly warnings: readonly string[];
}

export async function inferTypes(input: TypingInput, start: Progress): Promise<Typing> {
  const { sample, schemaOf, at } = input;
  let { to, decisions } = start;
  const isFirst = decisions.learned.length === 0;
  const { columns } = schemaOf(decisions);
  const suspects = isFirst ? columns : await findOdd(sample, columns);
  const [first, ...others] =
    suspects.length > 0 ? (await input.deliveries()).filter(({ firstSeq }) => firstSeq <= to) : [];
  if (!first) return { ...start, odd: new Map(), warnings: [] };

  const conventions = new Map(suspects.map(({ name }) => [name, new Map<number, Convention>()]));
  const warnings: string[] = [];
  const accept = (delivery: Delivery, verdicts: ReadonlyMap<string, Verdict>): void => {
    for (const [name, { convention, warning }] of verdicts) {
      if (convention) conventions.get(name)?.set(delivery.id, convention);
      if (warning) warnings.push(`${delivery.file ?? 'A batch'}: ${warning} They are kept in _rescued.`);
    }
    decisions = learn(decisions, verdicts, { at, file: delivery.file, isFirst });
  };

  // What the first file teaches usually makes the whole batch plain.
  const found = await judgeFirst(input, decisions, suspects, first);
  accept(first, found.verdicts);
  let odd = asDecided(input, decisions, found.odd);

  const later = others.length > 0 ? await gatherEvidence(narrowed(sample, `_delivery <> ${first.id}`), odd) : undefined;
  for (const delivery of others) {
    const verdicts = judgeDelivery(odd, delivery, later?.get(delivery.id));
    if (odd.some(({ name, learned }) => (verdicts.get(name)?.learned ?? learned).type !== learned.type)) {
      to = delivery.firstSeq - 1;
      break;
    }
    const before = decisions;
    accept(delivery, verdicts);
    if (decisions !== before) odd = asDecided(input, decisions, odd);
  }
  return { to, decisions, odd: new Map(odd.map(({ name }) => [name, conventions.get(name) ?? new Map()])), warnings };
}

function asDecided({ schemaOf }: TypingInput, decisions: Decisions, columns: readonly Column[]): Column[] {
  const names = new Set(columns.map(({ name }) => name));
  return schemaOf(decisions).columns.filter(({ name }) => names.has(name));
}

/** Decides types from the batch's first delivery, and lists the columns that still need parsing under those types. */
async function judgeFirst(
  input: TypingInput,
  decisions: Decisions,
  suspects: readonly Column[],
  delivery: Delivery,
): Promise<{ verdicts: ReadonlyMap<string, Verdict>; odd: readonly Column[] }> {
  const { sample, at } = input;
  const { id, firstSeq, lastSeq } = delivery;
  const look = async (through: number, columns: readonly Column[]): Promise<ReadonlyMap<string, number>> => {
    const part = { ...narrowed(sample, `_delivery = ${id}`), from: firstSeq - 1, to: through };
    return (await gatherEvidence(part, columns)).get(id) ?? new Map();
  };
  const oddUnder = (verdicts: ReadonlyMap<string, Verdict>, columns: readonly Column[]): Promise<Column[]> =>
    findOdd(sample, asDecided(input, learn(decisions, verdicts, { at, isFirst: true }), columns));

  const head = await look(Math.min(lastSeq, firstSeq + HEAD_ROWS), suspects);
  const early = judgeDelivery(suspects, delivery, head);
  const odd = await oddUnder(early, suspects);
  if (lastSeq <= firstSeq + HEAD_ROWS) return { verdicts: early, odd };

  // Plain values can overturn no verdict but one: that a column stays text because nothing settles its spelling.
  const unsure = suspects.filter(
    ({ name }) => odd.some((column) => column.name === name) || early.get(name)?.change?.change === 'kept as text',
  );
  const verdicts = judgeDelivery(suspects, delivery, new Map([...head, ...(await look(lastSeq, unsure))]));
  return { verdicts, odd: await oddUnder(verdicts, unsure) };
}
