/**
 * Decides how a batch of bronze is to be read. A batch ends before any file that changes the columns or their types,
 * so each file is read exactly as it would be in a batch of its own.
 */
import { unique } from '../core/collections.js';
import { layoutOf } from '../delta/change.js';
import { mayHold } from '../delta/prune.js';
import { field } from '../delta/schema.js';
import type { DeltaTable } from '../delta/table.js';
import { dataFields, isWithdrawn } from '../lake/bronze-format.js';
import { scanFiles } from '../sql/scan.js';
import type { Session } from '../sql/session.js';
import { resolveSchema, type Schema } from './columns.js';
import { type Delivery, listDeliveries, listLeaves } from './deliveries.js';
import { admit, unreadFields } from './incoming.js';
import { judgeDelivery, type Verdict } from './infer.js';
import type { BronzeRange } from './range.js';
import type { Rules } from './rules.js';
import { type Convention, type Decisions, withChanges } from './state.js';
import { findOdd, gatherEvidence, type Sample } from './survey.js';

export interface Reading {
  /** Where the batch ends: the end of the range, or sooner. */
  readonly to: number;
  readonly decisions: Decisions;
  readonly schema: Schema;
  readonly mayNest: boolean;
  /** For each column that has values which are not plain: how each delivery spells it. */
  readonly odd: ReadonlyMap<string, ReadonlyMap<number, Convention>>;
  readonly warnings: readonly string[];
}

export interface ReadingInput {
  readonly session: Session;
  readonly table: DeltaTable;
  readonly rules: Rules;
  readonly range: BronzeRange;
  readonly at: string;
}

interface Scope extends ReadingInput {
  readonly sample: Sample;
  readonly deliveries: () => Promise<readonly Delivery[]>;
  readonly schemaOf: (decisions: Decisions) => Schema;
}

interface Progress {
  readonly to: number;
  readonly decisions: Decisions;
}

export async function chooseReading(input: ReadingInput, before: Decisions): Promise<Reading> {
  const { session, table, rules, range } = input;
  const { bronze, from, to, rest, share } = range;
  const files = [...range.files, ...(rest?.files ?? [])];
  const hasValues = (name: string): boolean => files.some((file) => mayHold(file, { field: field(name, 'string') }));
  const rows = `(from ${await scanFiles(session, table, layoutOf(bronze), files)}
    where _seq > ${from} and (_seq <= ${to} or _delivery = ${rest?.delivery ?? 'null'})
      and ${share?.condition ?? 'true'} and not ${isWithdrawn(bronze)})`;

  const fields = dataFields(bronze);
  const unread = unreadFields(fields, before.incoming);
  let deliveries: Promise<Delivery[]> | undefined;
  const scope: Scope = {
    ...input,
    sample: { session, rows, mayNest: hasValues('_nested'), read: rules.settings.read },
    deliveries: () => (deliveries ??= listDeliveries(session, rows, unread)),
    schemaOf: (decisions) =>
      resolveSchema(
        rules,
        decisions,
        fields.map(({ name }) => name),
      ),
  };
  const unchanged = { to, decisions: before };
  return inferTypes(
    scope,
    unread.length > 0 || scope.sample.mayNest ? await admitColumns(scope, unchanged) : unchanged,
  );
}

async function admitColumns(scope: Scope, { to, decisions: before }: Progress): Promise<Progress> {
  const { session, sample, rules, range, at } = scope;
  const fields = dataFields(range.bronze);
  const deliveries = await scope.deliveries();
  if (range.bronze.files.length === 0) {
    // Only headers have come so far. Their columns make an empty table, on which gold can go ahead.
    const delivery = { id: 0, firstSeq: 0, lastSeq: Infinity, valued: [], nested: [] };
    return { to, decisions: admit(rules, before, { fields, delivery, leaves: [], at }) };
  }
  const keptWhole = before.incoming.filter(({ whole }) => whole).flatMap(({ paths }) => paths.map(String));
  const nested = unique(deliveries.flatMap((delivery) => delivery.nested)).filter((name) => !keptWhole.includes(name));
  const leaves = await listLeaves(session, sample.rows, nested);
  // Under `evolve: fail`, the files before the one that fails must still go through.
  const lenient = { ...rules, settings: { ...rules.settings, evolve: 'add' as const } };

  let decisions = before;
  for (const [index, delivery] of deliveries.entries()) {
    const arrival = { fields, delivery, leaves: leaves.get(delivery.id) ?? [], at };
    if (index === 0) decisions = admit(rules, decisions, arrival);
    else if (admit(lenient, decisions, arrival) !== decisions) return { to: delivery.firstSeq - 1, decisions };
  }
  return { to, decisions };
}

async function inferTypes(scope: Scope, start: Progress): Promise<Reading> {
  const { sample, schemaOf, at } = scope;
  let { to, decisions } = start;
  let schema = schemaOf(decisions);
  const isFirst = decisions.learned.length === 0;
  let odd = isFirst ? new Set(schema.columns.map(({ name }) => name)) : await findOdd(sample, schema.columns);
  const oddColumns = (): Schema['columns'] => schema.columns.filter(({ name }) => odd.has(name));
  const conventions = new Map([...odd].map((name) => [name, new Map<number, Convention>()]));
  const warnings: string[] = [];

  const accept = (delivery: Delivery, verdicts: ReadonlyMap<string, Verdict>): boolean => {
    for (const [name, { convention, warning }] of verdicts) {
      if (convention) conventions.get(name)?.set(delivery.id, convention);
      if (warning) warnings.push(`${delivery.file ?? 'A batch'}: ${warning} They are kept in _rescued.`);
    }
    const next = learn(decisions, verdicts, { at, file: delivery.file, isFirst });
    if (next === decisions) return false;
    [decisions, schema] = [next, schemaOf(next)];
    return true;
  };

  const [first, ...others] = odd.size > 0 ? (await scope.deliveries()).filter(({ firstSeq }) => firstSeq <= to) : [];
  if (first) {
    const only = (condition: string): Sample => ({ ...sample, rows: `(from ${sample.rows} where ${condition})` });
    const evidence = await gatherEvidence(only(`_delivery = ${first.id}`), oddColumns());
    // What the first file teaches usually makes the whole batch plain.
    const taught = accept(first, judgeDelivery(oddColumns(), first, evidence.get(first.id)));
    if (taught || isFirst) odd = await findOdd(sample, oddColumns());

    const later = others.length > 0 ? await gatherEvidence(only(`_delivery <> ${first.id}`), oddColumns()) : undefined;
    for (const delivery of others) {
      const verdicts = judgeDelivery(oddColumns(), delivery, later?.get(delivery.id));
      const retypes = oddColumns().some(
        ({ name, learned }) => (verdicts.get(name)?.learned ?? learned).type !== learned.type,
      );
      if (retypes) {
        to = delivery.firstSeq - 1;
        break;
      }
      accept(delivery, verdicts);
    }
  }
  const spellings = new Map([...conventions].filter(([name]) => odd.has(name)));
  return { to, decisions, schema, mayNest: sample.mayNest, odd: spellings, warnings };
}

/** The same object if the verdicts say nothing new. */
function learn(
  decisions: Decisions,
  verdicts: ReadonlyMap<string, Verdict>,
  { at, file, isFirst }: { at: string; file?: string; isFirst: boolean },
): Decisions {
  const known = new Map(decisions.learned.map((learned) => [learned.name, learned]));
  const news = [...verdicts].filter(
    ([name, { learned }]) => JSON.stringify(learned) !== JSON.stringify(known.get(name)),
  );
  if (news.length === 0) return decisions;
  for (const [name, { learned }] of news) known.set(name, learned);

  // A column's first type is part of its arrival, not a change of its own.
  const arrived = new Map(
    decisions.changes.filter((c) => c.at === at && c.change === 'added').map((c) => [c.column, c]),
  );
  const changes = news.flatMap(([column, { change }]) =>
    !change || (change.change === 'typed' && (isFirst || arrived.has(column))) ? [] : [{ at, column, ...change, file }],
  );
  return withChanges({ ...decisions, learned: [...known.values()] }, changes);
}
