/**
 * Decides how a batch of bronze is to be read. A batch ends before any file that changes the columns or their types,
 * so each file is read exactly as it would be in a batch of its own.
 */
import { unique } from '../../core/collections.js';
import { layoutOf } from '../../delta/change.js';
import { mayHold } from '../../delta/prune.js';
import { field, type Field } from '../../delta/schema.js';
import type { DeltaTable } from '../../delta/table.js';
import { dataFields, isWithdrawn, typeHintsIn } from '../../lake/stored/bronze.js';
import { hasSchemas, hasStatedTypes } from '../../lake/stored/stated-types.js';
import { scanFiles } from '../../sql/scan.js';
import type { Session } from '../../sql/session.js';
import type { Progress, TypingInput } from '../infer/batch.js';
import { EDITION, outdatedNotices } from '../infer/outdated.js';
import { findRepeatedHours } from '../infer/repeated-hour.js';
import { adoptSchemas } from '../infer/schemas.js';
import { type BronzeRange, nextRange } from '../range.js';
import type { Rules } from '../rules/parse.js';
import { type Decisions, withDecider, withNotices } from '../state.js';
import { resolveSchema } from './columns.js';
import { type Delivery, type Leaf, listDeliveries, listLeaves } from './deliveries.js';
import { hasOneWidth } from './earlier-text.js';
import { admit, unreadFields } from './evolve.js';
import { adoptHeaders } from './headers.js';
import type { ReadPlan } from './read-plan.js';
import { isParquet, laterParquetTypes, listStatedTypes, withNestedNumbers } from './stated.js';
import { inferWorkableTypes, keysAmong } from './widening.js';

export interface PlanInput {
  readonly session: Session;
  readonly table: DeltaTable;
  readonly rules: Rules;
  readonly range: BronzeRange;
  readonly at: string;
}

type Scope = PlanInput & Omit<TypingInput, 'keys' | 'pinned'>;

/** The deliveries of a batch, in order of arrival, and the nested keys of each. */
interface Survey {
  readonly deliveries: readonly Delivery[];
  readonly leaves: ReadonlyMap<number, readonly Leaf[]>;
}

export async function planRead(input: PlanInput, stored: Decisions): Promise<ReadPlan> {
  const before = await reviewed(input, stored);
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
  let surveyed: Promise<Survey> | undefined;
  const surveying = (): Promise<Survey> => (surveyed ??= survey(scope, before, unread));
  const scope: Scope = {
    ...input,
    sample: {
      session,
      rows,
      from,
      to: rest?.to ?? to,
      mayNest,
      hints,
      statesTypes: hasStatedTypes(bronze),
      read: rules.settings.read,
    },
    deliveries: async () => (await surveying()).deliveries,
    isReplaced: (name) => [...rules.derivedFrom.keys()].some((key) => key.toLowerCase() === name.toLowerCase()),
    hasOneWidth: (column, through) => hasOneWidth({ session, rules, table, bronze }, column, through),
    schemaOf: (decisions) =>
      resolveSchema(
        rules,
        decisions,
        fields.map(({ name }) => name),
      ),
  };
  const unchanged = { to, decisions: adoptHeaders(rules, before, fields) };
  const admitted = unread.length > 0 || mayNest ? admitColumns(scope, await surveying(), unchanged) : unchanged;
  const start = hasSchemas(bronze) ? adoptSchemas(await scope.deliveries(), scope, admitted) : admitted;
  const keys = keysAmong(rules, scope.schemaOf(start.decisions).columns);
  const typing = await inferWorkableTypes(rules, { ...scope, keys, pinned: new Set() }, start);
  const schema = scope.schemaOf(typing.decisions);
  const { hours, notices } = await findRepeatedHours(scope.sample, schema.columns, typing.odd);
  const decisions = withNotices(typing.decisions, notices);
  return { ...typing, decisions, schema, keys, mayNest, hints, repeatedHours: hours };
}

/** Once for a table from an earlier release: infers types from its first rows again, and notes those that differ. */
async function reviewed(input: PlanInput, decisions: Decisions): Promise<Decisions> {
  if (decisions.edition !== undefined) return decisions;
  if (decisions.learned.length === 0) return { ...decisions, edition: EDITION };
  const { range, rules } = input;
  const afresh = { ...decisions, learned: [], edition: EDITION };
  const first = nextRange(range.bronze, 0, range.from);
  const { learned } = first.to > 0 ? (await planRead({ ...input, range: first }, afresh)).decisions : afresh;
  const today = new Map(learned.map(({ name, type, provisional }) => [name, provisional ? undefined : type]));
  return withNotices({ ...decisions, edition: 1 }, outdatedNotices(rules.stream, decisions, today));
}

async function survey(scope: Scope, { incoming, learned }: Decisions, unread: readonly Field[]): Promise<Survey> {
  const { session, table, rules, range, sample } = scope;
  const found = await listDeliveries(session, sample.rows, unread, sample.mayNest);
  const keptWhole = incoming.filter(({ whole }) => whole).flatMap(({ paths }) => paths.map(String));
  const nested = unique(found.flatMap((delivery) => delivery.nested)).filter((name) => !keptWhole.includes(name));
  const leaves = await listLeaves(session, sample.rows, nested);
  const stated = sample.statesTypes ? await listStatedTypes(session, sample.rows) : undefined;

  const lacksTypes = ({ id, file }: Delivery): boolean => isParquet(file) && stated?.has(id) === false;
  const archive = { session, rules, table, bronze: range.bronze };
  const standIn = learned.length === 0 && found.some(lacksTypes) ? await laterParquetTypes(archive) : undefined;
  const deliveries = found.map((delivery) => {
    const types = lacksTypes(delivery) ? standIn : stated?.get(delivery.id);
    return { ...delivery, types: withNestedNumbers(types, leaves.get(delivery.id)) };
  });
  return { deliveries, leaves };
}

function admitColumns(
  { rules, range, at }: Scope,
  { deliveries, leaves }: Survey,
  { to, decisions: before }: Progress,
): Progress {
  const fields = dataFields(range.bronze);
  if (range.bronze.files.length === 0) {
    // Only headers have come so far. Their columns make an empty table, on which gold can go ahead.
    const delivery = { id: 0, firstSeq: 0, lastSeq: Infinity, valued: [], nested: [] };
    return { to, decisions: withDecider(before, admit(rules, before, { fields, delivery, leaves: [], at }), 1) };
  }
  // Under `evolve: fail`, the files before the one that fails must still go through.
  const lenient = { ...rules, settings: { ...rules.settings, evolve: 'add' as const } };

  let decisions = before;
  for (const [index, delivery] of deliveries.entries()) {
    const arrival = { fields, delivery, leaves: leaves.get(delivery.id) ?? [], at };
    if (index === 0) decisions = withDecider(decisions, admit(rules, decisions, arrival), delivery.firstSeq);
    else if (admit(lenient, decisions, arrival) !== decisions) return { to: delivery.firstSeq - 1, decisions };
  }
  return { to, decisions };
}
