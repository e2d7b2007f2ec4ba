/**
 * Decides how a batch of bronze is to be read. A batch ends before any file that changes the columns or their types,
 * so each file is read exactly as it would be in a batch of its own.
 */
import { unique } from '../../core/collections.js';
import { layoutOf } from '../../delta/change.js';
import { mayHold } from '../../delta/prune.js';
import { field } from '../../delta/schema.js';
import type { DeltaTable } from '../../delta/table.js';
import { dataFields, isWithdrawn, typeHintsIn } from '../../lake/stored/bronze.js';
import { scanFiles } from '../../sql/scan.js';
import type { Session } from '../../sql/session.js';
import { inferTypes, type Progress, type Typing, type TypingInput } from '../infer/batch.js';
import type { BronzeRange } from '../range.js';
import type { Rules } from '../rules/parse.js';
import type { Decisions } from '../state.js';
import type { BatchHints } from '../transform/values/plain.js';
import { resolveSchema, type Schema } from './columns.js';
import { type Delivery, listDeliveries, listLeaves } from './deliveries.js';
import { admit, unreadFields } from './evolve.js';
import { adoptHeaders } from './headers.js';

export interface ReadPlan extends Typing {
  readonly schema: Schema;
  readonly mayNest: boolean;
  readonly hints: BatchHints;
}

export interface PlanInput {
  readonly session: Session;
  readonly table: DeltaTable;
  readonly rules: Rules;
  readonly range: BronzeRange;
  readonly at: string;
}

type Scope = PlanInput & TypingInput;

export async function planRead(input: PlanInput, before: Decisions): Promise<ReadPlan> {
  const { session, table, rules, range } = input;
  const { bronze, from, to, rest, assigned } = range;
  const files = [...range.files, ...(rest?.files ?? [])];
  const hasValues = (name: string): boolean => files.some((file) => mayHold(file, { field: field(name, 'string') }));
  const rows = `(from ${await scanFiles(session, table, layoutOf(bronze), files)}
    where _seq > ${from} and (_seq <= ${to} or _delivery = ${rest?.delivery ?? 'null'})
      and ${assigned?.condition ?? 'true'} and not ${isWithdrawn(bronze)})`;

  const fields = dataFields(bronze);
  const unread = unreadFields(fields, before.incoming);
  const [mayNest, hints] = [hasValues('_nested'), typeHintsIn(files)];
  let deliveries: Promise<Delivery[]> | undefined;
  const scope: Scope = {
    ...input,
    sample: { session, rows, from, to: rest?.to ?? to, mayNest, hints, read: rules.settings.read },
    deliveries: () => (deliveries ??= listDeliveries(session, rows, unread, mayNest)),
    schemaOf: (decisions) =>
      resolveSchema(
        rules,
        decisions,
        fields.map(({ name }) => name),
      ),
  };
  const unchanged = { to, decisions: adoptHeaders(rules, before, fields) };
  const typing = await inferTypes(
    scope,
    unread.length > 0 || mayNest ? await admitColumns(scope, unchanged) : unchanged,
  );
  return { ...typing, schema: scope.schemaOf(typing.decisions), mayNest, hints };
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
