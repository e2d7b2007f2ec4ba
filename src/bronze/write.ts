/** Records to bronze data files, by the contract in lake/bronze-format.ts. */
import { availableParallelism } from 'node:os';
import { mapConcurrently, sum } from '../core/collections.js';
import type { OwnColumn, Records } from '../decode/records.js';
import { mapNested } from '../decode/spool/query.js';
import { DATA_FILE } from '../decode/spool/spool.js';
import type { AddFile } from '../delta/actions.js';
import type { Change, Layout } from '../delta/change.js';
import { countRows, type Snapshot } from '../delta/snapshot.js';
import { BRONZE_MARKS, BRONZE_OWN_FIELDS, dataFields, withdrawalMarks } from '../lake/bronze-format.js';
import type { Context } from '../lake/context.js';
import { markOf, toTxns } from '../lake/marks.js';
import type { Extract } from '../sources/source.js';
import { ident, literal, timestampLiteral } from '../sql/quote.js';
import { nullColumn } from '../sql/scan.js';
import type { Session } from '../sql/session.js';
import { writeFiles } from '../sql/write.js';
import { type Placed, placeRecords } from './columns.js';

const OPTIONAL_COLUMNS: readonly OwnColumn[] = [
  '_file',
  '_row',
  '_topic',
  '_partition',
  '_offset',
  '_nested',
  '_error',
  '_raw',
];

/** Each scan in a statement has buffers of its own. */
const SCANS_A_FILE = 64;

/** Numbering rows keeps each file on one thread, so a large batch writes several at once. */
const FILES_AT_ONCE = Math.min(4, availableParallelism());

/** Writes the data files, and gives the change that adds them together with the extract's marks. */
export async function writeBronze(
  { lake, engine, clock }: Context,
  session: Session,
  stream: string,
  base: Snapshot | undefined,
  { records, marks, withdrawn = new Map(), emptyDelivery }: Extract,
): Promise<Change> {
  const lastSeq = markOf(base, BRONZE_MARKS.seq) ?? 0;
  const { fields, placed } = placeRecords(base ? dataFields(base) : [], lastSeq, records);
  const layout = { fields: [...fields, ...BRONZE_OWN_FIELDS], partitionBy: [] };
  const shared = { _ingested_at: timestampLiteral(clock()), _delivery: literal(-firstUndeliveredSeq(placed)) };

  const write = async (on: Session, group: readonly Placed[]): Promise<AddFile[]> => {
    const query = group.map((one) => bronzeRows(one, layout, shared)).join(' union all ');
    const expected = sum(group.map(({ records }) => records.count));
    const allNull = OPTIONAL_COLUMNS.filter((name) => !group.some(({ records }) => records.own.includes(name)));
    on.expectRows(expected);
    const files = await writeFiles(on, lake.table(`bronze.${stream}`), layout, query, { allNull });
    const written = countRows(files);
    if (written !== expected) throw new Error(`Internal error: ${expected} records made ${written} rows of bronze`);
    return files;
  };
  const groups = groupIntoFiles(placed);
  const added = await mapConcurrently(groups, FILES_AT_ONCE, (group) =>
    groups.length === 1 ? write(session, group) : engine.session((own) => write(own, group), session.signal),
  );

  const add = added.flat();
  const txns = toTxns({
    ...marks,
    ...withdrawalMarks(base, withdrawn),
    ...(emptyDelivery !== undefined && { [BRONZE_MARKS.emptyDelivery]: emptyDelivery }),
    // Set even where it stays the same, so that any two writers of one stream conflict.
    [BRONZE_MARKS.seq]: lastSeq + countRows(add),
  });
  return { operation: 'STREAMING UPDATE', layout, add, txns };
}

function firstUndeliveredSeq(placed: readonly Placed[]): number {
  const before = ({ count, own, firstUndelivered }: Records): number | undefined =>
    count > 0 && !own.includes('_delivery') ? 0 : firstUndelivered;
  const first = placed.find(({ records }) => before(records) !== undefined);
  return first ? first.firstSeq + (before(first.records) ?? 0) : 0;
}

function groupIntoFiles(placed: readonly Placed[]): Placed[][] {
  const groups: Placed[][] = [];
  const fits = (group: readonly Placed[]): boolean =>
    group.length <= SCANS_A_FILE &&
    sum(group.map(({ records }) => records.count)) <= DATA_FILE.rows &&
    sum(group.map(({ records }) => records.bytes ?? 0)) <= DATA_FILE.bytes;
  for (const one of placed.filter(({ records }) => records.count > 0)) {
    const last = groups.at(-1);
    if (last && fits([...last, one])) last.push(one);
    else groups.push([one]);
  }
  return groups;
}

function bronzeRows(
  { records, firstSeq, names }: Placed,
  { fields }: Layout,
  shared: { readonly _ingested_at: string; readonly _delivery: string },
): string {
  const has = (name: string): boolean => records.own.includes(name as OwnColumn);
  const values = new Map([
    ...records.own.map((name) => [name, name] as const),
    ...[...names].map(([column, name]) => [column, ident(name)] as const),
    ['_seq', `_n + ${firstSeq - 1}`],
    ['_ingested_at', shared._ingested_at],
    ['_delivery', has('_delivery') ? `coalesce(_delivery, ${shared._delivery})` : shared._delivery],
  ]);
  const renamed = [...names].filter(([column, name]) => column !== name);
  if (has('_nested') && renamed.length > 0) {
    const cases = renamed.map(([column, name]) => `when ${literal(name)} then ${literal(column)}`).join(' ');
    values.set(
      '_nested',
      mapNested('_nested', (item) => `case ${item} ${cases} else ${item} end`),
    );
  }
  const columns = fields.map((column) => {
    const value = values.get(column.name);
    return value ? `${value} as ${ident(column.name)}` : nullColumn(column);
  });
  return `select ${columns.join(', ')} from (${records.query})`;
}
