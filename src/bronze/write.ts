/** Writes records as bronze data files, in the format that lake/stored/bronze.ts defines. */
import { availableParallelism } from 'node:os';
import { mapConcurrently, sum } from '../core/collections.js';
import { DATA_FILE } from '../decode/buffer/row-buffer.js';
import type { AddFile } from '../delta/actions.js';
import type { Change } from '../delta/change.js';
import { countRows, type Snapshot } from '../delta/snapshot.js';
import type { Context } from '../lake/context.js';
import { markOf, toTxns } from '../lake/marks.js';
import type { SourceResult } from '../lake/source.js';
import { BRONZE_MARKS, BRONZE_SYSTEM_FIELDS, dataFields, withdrawalMarks } from '../lake/stored/bronze.js';
import { bronzeMessageFields } from '../lake/stored/messages.js';
import { typesFields } from '../lake/stored/stated-types.js';
import type { Session } from '../sql/session.js';
import { type Placed, placeRecords } from './columns.js';
import { writeDirect } from './write-direct.js';
import { writeBySql } from './write-sql.js';

/** Limits the scans in the DuckDB statement that writes one file, because each scan allocates its own buffers. */
const SCANS_A_FILE = 64;

const FILES_AT_ONCE = Math.min(4, availableParallelism());

/** Writes the data files, and gives the change that adds them together with the source's marks. */
export async function writeBronze(
  { config, lake, clock }: Context,
  session: Session,
  stream: string,
  base: Snapshot | undefined,
  { records, marks, withdrawn = new Map(), emptyDelivery }: SourceResult,
): Promise<Change> {
  const lastSeq = markOf(base, BRONZE_MARKS.seq) ?? 0;
  const { fields, placed } = placeRecords(base ? dataFields(base) : [], lastSeq, records);
  const messageFields = bronzeMessageFields(config, stream, base, lastSeq + 1);
  const layout = {
    fields: [
      ...fields,
      ...BRONZE_SYSTEM_FIELDS,
      ...typesFields(
        base,
        records.flatMap(({ types }) => (types ? [types] : [])),
      ),
      ...messageFields,
    ],
    partitionBy: [],
  };
  const table = lake.table(`bronze.${stream}`);
  const target = { table, layout, ingestedAt: clock() };

  const added = await mapConcurrently(groupIntoFiles(placed), FILES_AT_ONCE, async (group): Promise<AddFile[]> => {
    const files = await (isBuffered(group)
      ? writeDirect(target, group, session.signal)
      : session.beside((own) => writeBySql(own, target, group)));
    const [expected, written] = [sum(group.map(({ records }) => records.count)), countRows(files)];
    if (written !== expected) throw new Error(`Internal error: ${expected} records made ${written} rows of bronze`);
    return files;
  });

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

function isBuffered(group: readonly Placed[]): boolean {
  return group.every(({ records }) => records.buffered);
}

function groupIntoFiles(placed: readonly Placed[]): Placed[][] {
  const groups: Placed[][] = [];
  let [rows, bytes, needsEngine] = [0, 0, false];
  for (const one of placed.filter(({ records }) => records.count > 0)) {
    const { count, bytes: size = 0, buffered } = one.records;
    const last = groups.at(-1);
    [rows, bytes, needsEngine] = [rows + count, bytes + size, needsEngine || !buffered];
    const fits = rows <= DATA_FILE.rows && bytes <= DATA_FILE.bytes;
    if (last && fits && (!needsEngine || last.length < SCANS_A_FILE)) last.push(one);
    else {
      groups.push([one]);
      [rows, bytes, needsEngine] = [count, size, !buffered];
    }
  }
  return groups;
}
