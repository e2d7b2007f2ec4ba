/**
 * The map from natural keys to surrogate keys is a table of its own, `meta.keys_<name>`, whose rows are never deleted.
 * Numbers are committed there before gold uses them, so a batch that is retried gets the same ones.
 */
import type { Layout } from '../../delta/change.js';
import { prune, type Range } from '../../delta/prune.js';
import { field, type Field, sameType } from '../../delta/schema.js';
import { countRows, type Snapshot } from '../../delta/snapshot.js';
import type { DeltaTable } from '../../delta/table.js';
import { markOf, toTxns } from '../../lake/marks.js';
import { cast, sqlType } from '../../sql/casts.js';
import { allOf, ident, idents, list, literal } from '../../sql/quote.js';
import { rangesOf } from '../../sql/ranges.js';
import { scanFiles } from '../../sql/scan.js';
import { writeFiles } from '../../sql/write.js';
import type { Model } from '../plan/bind.js';
import type { Reader } from '../scan.js';
import { isWorthPruning } from './merge.js';
import { fieldsNamed, isKept } from './rows.js';

/**
 * Beside these, the map has a column for every column that has ever been in the table's `key`. `_key` lists the key
 * columns that a row was numbered under, such as `city,shop`.
 */
const SYSTEM_FIELDS = [field('_number', 'long'), field('_key', 'string')];
const HIGHEST = 'highest';

interface Numbering extends Reader {
  readonly model: Model;
}

/**
 * Gives a number to each key among the candidates that has none, in the order of their first arrival. Returns the
 * ranges within which to look them up.
 */
export async function assignNumbers(work: Numbering, candidates: string): Promise<readonly Range[]> {
  const { session, model } = work;
  if (model.definition.settings.surrogate_key === undefined) return [];
  const table = mapOf(work);
  const key = idents(model.key);
  const { columns } = model.query.arrival;
  const first = columns.length > 0 ? `min(${list(columns)})` : 'null';
  const keys = `(select ${key}, ${first} as __first from ${candidates} where ${isKept(model)} group by ${key})`;
  let ranges: readonly Range[] = [];
  await table.commitWithRetry(async (newest) => {
    const { base, layout } = await withKeyTypes(work, newest);
    const highest = markOf(base, HIGHEST) ?? 0;
    ranges = isWorthPruning(base?.files) ? await comparableRanges(work, candidates, layout) : [];
    const numbers = await known(work, base, layout, ranges);
    const numbered = `select ${key}, ${signature(model)} as _key,
        ${highest} + row_number() over (order by __first, ${key}) as _number
      from ${keys} as wanted anti join ${numbers} as known on ${sameKey(model, layout)}`;
    const inUse = { fields: [...SYSTEM_FIELDS, ...keyIn(layout, model)], partitionBy: [] };
    const add = await writeFiles(session, table, inUse, numbered);
    if (add.length === 0) return undefined;
    return { operation: 'WRITE', layout, add, txns: toTxns({ [HIGHEST]: highest + countRows(add) }) };
  });
  return ranges;
}

/** The layout that the key needs, and a version of the table that fits it: rewritten, if a key column has a new type. */
async function withKeyTypes(
  work: Numbering,
  newest: Snapshot | undefined,
): Promise<{ base: Snapshot | undefined; layout: Layout }> {
  const { session, model } = work;
  const { layout, retyped } = await layoutFor(work, newest);
  if (!newest || !retyped) return { base: newest, layout };
  const table = mapOf(work);
  const add = await writeFiles(
    session,
    table,
    layout,
    await scanFiles(session, table, extended(newest, model), newest.files),
  );
  const txns = toTxns({ [HIGHEST]: markOf(newest, HIGHEST) ?? 0 });
  // A conflict needs no handling: whether or not this commit succeeds, the newest version is checked again.
  await table.commit(newest, { operation: 'WRITE', layout, add, remove: newest.files, txns });
  return withKeyTypes(work, await table.snapshot());
}

/** The rows with their numbers; NULL for a key that has none. Only keys within the ranges are looked up. */
export async function withNumbers(work: Numbering, rows: string, ranges: readonly Range[] = []): Promise<string> {
  const { model } = work;
  const column = model.definition.settings.surrogate_key;
  if (column === undefined) return rows;
  const base = await mapOf(work).snapshot();
  const layout = extended(base, model);
  return `select known._number as ${ident(column)}, wanted.* from (${rows}) as wanted
    left join ${await known(work, base, layout, ranges)} as known on ${sameKey(model, layout)}`;
}

function mapOf({ lake, model }: Numbering): DeltaTable {
  return lake.table(`meta.keys_${model.definition.name}`);
}

function signature({ key }: Model): string {
  return literal(
    key
      .map((name) => name.toLowerCase())
      .sort()
      .join(','),
  );
}

async function known(
  work: Numbering,
  base: Snapshot | undefined,
  layout: Layout,
  ranges: readonly Range[],
): Promise<string> {
  const scan = await scanFiles(work.session, mapOf(work), layout, prune(base?.files ?? [], ranges));
  return `(from ${scan} where _key = ${signature(work.model)})`;
}

function sameKey(model: Model, layout: Layout): string {
  return allOf(
    keyIn(layout, model).map(
      ({ name, type }) => `${cast(`wanted.${ident(name)}`, type)} is not distinct from known.${ident(name)}`,
    ),
  );
}

/** As in SQL, the case of a name makes no difference. */
function findField(fields: readonly Field[], name: string): Field | undefined {
  return fields.find((column) => column.name.toLowerCase() === name.toLowerCase());
}

function keyIn({ fields }: Layout, { key }: Model): Field[] {
  return key.flatMap((name) => findField(fields, name) ?? []);
}

function extended(base: Snapshot | undefined, { selected, key }: Model): Layout {
  const fields = base?.fields ?? SYSTEM_FIELDS;
  const added = fieldsNamed(selected, key).filter(({ name }) => !findField(fields, name));
  return { fields: [...fields, ...added.map(({ name, type }) => field(name, type))], partitionBy: [] };
}

/**
 * When a key column changes type, the map's column changes too, but only if all its values convert without loss.
 * Otherwise it keeps its type, and keys are cast to that for the lookup.
 */
async function layoutFor(work: Numbering, base: Snapshot | undefined): Promise<{ layout: Layout; retyped: boolean }> {
  const { session, model } = work;
  const layout = extended(base, model);
  const fields: Field[] = [];
  for (const stored of layout.fields) {
    const wanted = findField(fieldsNamed(model.selected, model.key), stored.name);
    if (!wanted || sameType(wanted.type, stored.type)) {
      fields.push(stored);
      continue;
    }
    const column = ident(stored.name);
    const convertedBack = `try_cast(try_cast(${column} as ${sqlType(wanted.type)}) as ${sqlType(stored.type)})`;
    const changed = await session.rows(
      `select 1 from ${await scanFiles(session, mapOf(work), layout, base?.files ?? [])}
       where ${convertedBack} is distinct from ${column} limit 1`,
    );
    fields.push(changed.length > 0 ? stored : field(stored.name, wanted.type));
  }
  return { layout: { ...layout, fields }, retyped: fields.some((column) => !layout.fields.includes(column)) };
}

function comparableRanges({ session, model }: Numbering, candidates: string, layout: Layout): Promise<Range[]> {
  const alike = keyIn(layout, model).filter(({ name, type }) =>
    sameType(type, findField(model.selected, name)?.type ?? type),
  );
  return rangesOf(session, candidates, alike);
}
