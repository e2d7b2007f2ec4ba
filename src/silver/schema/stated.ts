/** What the source of each delivery says about the types of its columns. */
import { groupBy } from '../../core/collections.js';
import { formatByName } from '../../decode/formats.js';
import {
  parseTypes,
  schemaType,
  type StatedType,
  type StatedTypes,
  type ValueType,
  widerType,
} from '../../decode/stated-types.js';
import { layoutOf } from '../../delta/change.js';
import { isWithdrawn } from '../../lake/stored/bronze.js';
import { scanFiles } from '../../sql/scan.js';
import type { Session } from '../../sql/session.js';
import type { Column } from './columns.js';
import type { Delivery, Leaf } from './deliveries.js';
import type { Archive } from './earlier-text.js';

/** A schema whose type does not go with the column's says that the column is text. */
export function statedType(delivery: Delivery, column: Column): ValueType | 'number' | undefined {
  const said = statementOn(delivery, column);
  const type = schemaType(said);
  if (!type) return said as ValueType | 'number' | undefined;
  return widerType(column.learned.provisional ? type : (column.learned.type ?? type), type) === 'string'
    ? 'string'
    : type;
}

/** Only where all of the column's origins agree. */
export function statementOn({ types }: Delivery, { origins, settings }: Column): StatedType | undefined {
  // `map` and `replace` make other values of it, which may be of any type.
  if (settings.map ?? settings.replace) return undefined;
  const [type, ...others] = origins.flatMap(({ path }) => types?.get(path.join('.')) ?? []);
  return others.every((other) => other === type) ? type : undefined;
}

/**
 * Whether `1.234` has a decimal point even where no type is stated, as in a JSON string. The file's name counts for
 * rows from before bronze had `_types`; the format may be named by the last extension but one, as in `a.json.zip`.
 */
export function isTypedFormat({ file, types }: Delivery): boolean {
  if (file === undefined || types) return true;
  return [file, file.replace(/\.\w+$/, '')].some((name) => formatByName(name)?.statesTypes);
}

/** By delivery. Where the members of an archive disagree, the first is followed. */
export async function listStatedTypes(session: Session, rows: string): Promise<Map<number, StatedTypes>> {
  const found = await session.rows<{ id: number; types: string }>(
    `select _delivery::double as id, _types as types from ${rows} where _types is not null
     group by _delivery, _types order by min(_seq) desc`,
  );
  const byDelivery = [...groupBy(found, ({ id }) => id)];
  return new Map(byDelivery.map(([id, all]) => [id, new Map(all.flatMap(({ types }) => [...parseTypes(types)]))]));
}

/** Nested values need no statement to be known as numbers, because bronze keeps them as JSON. */
export function withNestedNumbers(
  types: StatedTypes | undefined,
  leaves: readonly Leaf[] = [],
): StatedTypes | undefined {
  const numbers = leaves.filter(({ isNumber }) => isNumber).map(({ path }) => [path.join('.'), 'number'] as const);
  return numbers.length > 0 ? new Map([...numbers, ...(types ?? [])]) : types;
}

export function isParquet(file: string | undefined): boolean {
  return file !== undefined && formatByName(file)?.name === 'parquet';
}

/** An earlier release stored no types. For its Parquet files, those of the stream's next Parquet file stand in. */
export async function laterParquetTypes({ session, table, bronze }: Archive): Promise<StatedTypes | undefined> {
  const files = await session.rows<{ file: string | null; types: string }>(
    `select _file as file, _types as types from ${await scanFiles(session, table, layoutOf(bronze), bronze.files)}
     where _types is not null and not ${isWithdrawn(bronze)} group by all order by min(_seq) limit 1000`,
  );
  const next = files.find(({ file }) => isParquet(file ?? undefined));
  return next && parseTypes(next.types);
}
