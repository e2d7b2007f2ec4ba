/** Fits the table to a batch's columns. A new column changes only metadata; a new type or partitioning, every file. */
import { LakefeedError } from '../../core/errors.js';
import { isSystemColumn } from '../../core/names.js';
import type { AddFile } from '../../delta/actions.js';
import type { Layout } from '../../delta/change.js';
import { decimalParts, type Field, sameType } from '../../delta/schema.js';
import { countRows } from '../../delta/snapshot.js';
import { columnStatistics } from '../../delta/statistics.js';
import type { DeltaTable } from '../../delta/table.js';
import { typeName } from '../../delta/type-names.js';
import { UNTYPED } from '../../lake/stored/silver.js';
import { utcInstant } from '../../sql/casts.js';
import { ident, literal } from '../../sql/quote.js';
import { nullColumn, scanFiles } from '../../sql/scan.js';
import { writeFiles } from '../../sql/write.js';
import { type Rules, systemFields } from '../rules/parse.js';
import type { SilverState } from '../state.js';
import { columnNamed } from '../transform/constraints.js';
import { toUtc } from '../transform/values/times.js';
import type { Column, Schema } from './columns.js';
import { type Archive, earlierText } from './earlier-text.js';

const ROWS_PER_REWRITE = 500_000;

export const named = (fields: readonly Field[], name: string): Field | undefined =>
  fields.find((candidate) => candidate.name.toLowerCase() === name.toLowerCase());

/** Columns that today's rules no longer make stay, for the rows that have them. */
export function mergedLayout(rules: Rules, old: Layout | undefined, fields: readonly Field[]): Layout {
  const before = old?.fields.filter(({ name }) => !isSystemColumn(name)) ?? [];
  const kept = before.map((column) => {
    const today = named(fields, column.name);
    return today && !(today.metadata[UNTYPED] && !column.metadata[UNTYPED]) ? { ...today, name: column.name } : column;
  });
  const merged = [...kept, ...fields.filter(({ name }) => !named(before, name))];
  return {
    fields: [...merged, ...systemFields(rules)],
    partitionBy: rules.settings.partition_by.map((key) => columnNamed(rules, merged, key, 'partition_by').name),
  };
}

/** A select list that gives the layout's columns from a relation which has only some of them. */
export function padded(
  layout: Layout,
  available: readonly Field[],
  value = (f: Field): string => ident(f.name),
): string {
  const column = (f: Field): string => (named(available, f.name) ? `${value(f)} as ${ident(f.name)}` : nullColumn(f));
  return layout.fields.map(column).join(', ');
}

/** The table's files under a new layout: the same ones, unless they have to be rewritten. */
export async function filesUnder(
  archive: Archive,
  table: DeltaTable,
  state: SilverState,
  layout: Layout,
  schema: Schema,
): Promise<readonly AddFile[]> {
  const { session, rules } = archive;
  const { layout: old, files } = state;
  if (!old || files.length === 0) return files;
  const retyped = old.fields.filter(({ name, type }) => !sameType(type, named(layout.fields, name)?.type ?? type));
  if (retyped.length === 0 && String(old.partitionBy) === String(layout.partitionBy)) return files;

  const respelled = schema.columns.filter((column) => named(retyped, column.name) && widensToText(rules, column));
  const select = padded(layout, old.fields, (to) => {
    const [from, index] = [named(retyped, to.name), respelled.findIndex(({ name }) => named([to], name))];
    if (to.name === '_rescued' && respelled.length > 0) return rescuedWithout(respelled);
    if (index >= 0) return `coalesce(__text${index}, ${ident(to.name)}::varchar)`;
    return from ? retype(rules, state, from, to) : ident(to.name);
  });
  const rewritten: AddFile[] = [];
  for (const group of inGroups(files)) {
    const rows = await withText(archive, await scanFiles(session, table, old, group), group, respelled);
    rewritten.push(...(await writeFiles(session, table, layout, `select ${select} from ${rows}`)));
  }
  return rewritten;
}

function widensToText({ derivedFrom }: Rules, { name, type, declared }: Column): boolean {
  return type === 'string' && !declared && !derivedFrom.has(name);
}

/**
 * A column that widens to text gets its values from bronze, as they were written. A cast would give `1.1` for `1.10`,
 * which would not equal the same key in a later file.
 */
async function withText(
  archive: Archive,
  rows: string,
  files: readonly AddFile[],
  columns: readonly Column[],
): Promise<string> {
  if (columns.length === 0) return rows;
  const first = Math.min(...files.map((file) => Number(columnStatistics(file, '_seq').min ?? 1)));
  const last = Math.max(...files.map((file) => Number(columnStatistics(file, '_seq').max ?? Number.MAX_SAFE_INTEGER)));
  return `${rows} left join ${await earlierText(archive, columns, first, last)} on _seq = __seq order by _seq`;
}

/** Text that is back in its cell leaves `_rescued`, so that the row equals a later copy of itself. */
function rescuedWithout(columns: readonly Column[]): string {
  const patch = JSON.stringify(Object.fromEntries(columns.map(({ name }) => [name, null])));
  return `case when _rescued is not null then nullif(json_merge_patch(_rescued, ${literal(patch)})::varchar, '{}') end`;
}

/** SQL for a column's values under a later type; undefined unless values that differ stay different. */
export function losslessly(rules: Rules, from: Field, to: Field): string | undefined {
  if (from.metadata[UNTYPED]) return 'null';
  const column = ident(to.name);
  if (from.type === 'date' && to.type === 'timestamp') return midnightOf(rules, column);
  const isWider = (from.type === 'long' && to.type === 'double') || holdsAllOf(to, from);
  return isWider || sameType(from.type, to.type) ? column : undefined;
}

function midnightOf({ settings }: Rules, date: string): string {
  return utcInstant(toUtc(`${date}::timestamp`, settings.read.timezone));
}

/** SQL for a stored column under today's type. Throws if only a rebuild can give it. */
export function retype(rules: Rules, { decisions, rules: writtenUnder }: SilverState, from: Field, to: Field): string {
  const column = ident(to.name);
  const learned = decisions.learned.find(({ name }) => name === from.name);
  if (from.metadata[UNTYPED] || (learned?.provisional && from.type === 'string')) return 'null';
  if (from.type === 'date' && to.type === 'timestamp') return midnightOf(rules, column);
  const inferredWider = from.type === 'long' && to.type === 'double' && learned?.type === 'bigint' && !learned.long;
  const followsItsInputs = rules.derivedFrom.has(to.name) && writtenUnder === rules.fingerprint;
  if (inferredWider || followsItsInputs || holdsAllOf(to, from)) return column;
  throw new LakefeedError('data', {
    where: `silver.${rules.stream}`,
    why: `it holds "${from.name}" as ${typeName(from.type)}, and today's config makes it ${typeName(to.type)}`,
    fix: `New rows wait in bronze. Run \`lakefeed rebuild ${rules.stream}\` to redo the table under today's config.`,
  });
}

function holdsAllOf({ type: wide }: Field, { type: narrow }: Field): boolean {
  if (narrow === 'integer') return wide === 'long' || wide === 'double';
  const [a, b] = [decimalParts(wide), decimalParts(narrow === 'long' ? 'decimal(19,0)' : narrow)];
  return !!a && !!b && a.scale >= b.scale && a.precision - a.scale >= b.precision - b.scale;
}

/** Neighbours stay together, so that the new files' statistics are as tight as the old. */
function inGroups(files: readonly AddFile[]): AddFile[][] {
  const groups: AddFile[][] = [];
  let rows = Infinity;
  for (const file of files) {
    rows += countRows([file]);
    if (rows > ROWS_PER_REWRITE) {
      groups.push([]);
      rows = countRows([file]);
    }
    groups.at(-1)?.push(file);
  }
  return groups;
}
