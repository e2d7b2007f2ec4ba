/** Tables large enough for the key index, and the plain scan that lookups in them must equal. */
import { cpSync } from 'node:fs';
import { expect } from 'vitest';
import type { AddFile } from '../../src/delta/actions.js';
import type { Layout } from '../../src/delta/change.js';
import { field } from '../../src/delta/schema.js';
import type { DeltaTable } from '../../src/delta/table.js';
import { scanMatching } from '../../src/lake/key-index/lookup.js';
import { idents, sameValues } from '../../src/sql/quote.js';
import { scanFiles, type ScanOptions } from '../../src/sql/scan.js';
import type { Session } from '../../src/sql/session.js';
import { type WriteOptions, writeFiles } from '../../src/sql/write.js';
import { engine, TestProject } from './project.js';

export const INDEXES = { fileIndex: 'in_file', rowIndex: 'at_row' };

export interface Keyed {
  readonly table: DeltaTable;
  readonly layout: Layout;
  readonly files: readonly AddFile[];
  readonly options?: ScanOptions;
}

export interface Shape extends WriteOptions {
  /** The rows of each write. */
  readonly sizes: readonly number[];
  readonly partitionBy?: readonly string[];
  /** Columns that the first write lacks. */
  readonly later?: readonly string[];
}

/** Writes a select list over the numbers `n`, from 0. Nothing is committed. */
export function writeKeyed(table: DeltaTable, select: string, shape: Shape): Promise<Keyed> {
  const { sizes, partitionBy = [], later, smallRowGroups } = shape;
  return engine.session(async (session) => {
    const query = (from: number, to: number) => `select ${select} from range(${from}, ${to}) numbers(n)`;
    const fields = (await session.describe(query(0, 0))).map(({ name, type }) => field(name, type));
    const layout = { fields, partitionBy };
    const files: AddFile[] = [];
    let from = 0;
    for (const size of sizes) {
      const options = { smallRowGroups, allNull: from === 0 ? later : [] };
      files.push(...(await writeFiles(session, table, layout, query(from, (from += size)), options)));
    }
    return { table, layout, files };
  });
}

/** A copy of the lake at another place, of which this process has nothing in memory. */
export async function restarted(keyed: Keyed): Promise<Keyed> {
  const table = (await new TestProject().open()).lake.table('silver.t');
  cpSync(keyed.table.storage.location, table.storage.location, { recursive: true });
  return { ...keyed, table };
}

export function only(keyed: Keyed, columns: readonly string[]): Keyed {
  const fields = keyed.layout.fields.filter(({ name }) => columns.includes(name));
  return { ...keyed, layout: { ...keyed.layout, fields } };
}

/** Compares as text too, which tells -0.0 from 0.0. Gives the number of rows. */
export async function expectSameRows(session: Session, actual: string, expected: string): Promise<number> {
  const shape = async (query: string) =>
    (await session.describe(`from ${query}`)).map(({ name, engineType }) => `${name} ${String(engineType)}`);
  expect(await shape(actual)).toEqual(await shape(expected));
  const { rows, differing } = await session.row(
    `select coalesce(sum(wanted), 0)::double as rows, list(text) filter (got <> wanted)[:3] as differing
     from (select t::varchar as text, count(*) filter (side = 1) as got, count(*) filter (side = 2) as wanted
       from (select t, 1 as side from ${actual} t union all select t, 2 from ${expected} t) group by t, text)`,
  );
  expect(differing).toBeNull();
  return rows as number;
}

/** Looks keys up in a session of its own, as a batch does, and checks the rows against a plain scan. */
export function lookUp({ table, layout, files, options }: Keyed, columns: readonly string[], keys: string) {
  return engine.session(async (session) => {
    const { name: relation } = await session.materialize('keys', `select ${idents(columns)} from (${keys})`);
    const found = await scanMatching(session, table, layout, files, { relation, columns }, options);
    const { rowsScanned: scanned, bytesWritten: written } = session.usage;
    const all = await scanFiles(session, table, layout, files, options);
    const plain = `(from ${all} held semi join ${relation} sought on ${sameValues('held', 'sought', columns)})`;
    return { rows: await expectSameRows(session, found, plain), scanned, written };
  });
}

/** Files that have outlived a batch are indexed, so the second lookup builds and the third only reads. */
export async function lookUpWarm(keyed: Keyed, columns: readonly string[], keys: string) {
  await lookUp(keyed, columns, keys);
  await lookUp(keyed, columns, keys);
  return lookUp(keyed, columns, keys);
}
