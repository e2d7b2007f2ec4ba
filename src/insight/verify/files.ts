/** Every live file, with its deletion vector, exists, can be read to its end, and is what the log says of it. */
import { mapConcurrently } from '../../core/collections.js';
import { messageOf } from '../../core/errors.js';
import type { AddFile } from '../../delta/actions.js';
import { layoutOf } from '../../delta/change.js';
import { readDeletedRows } from '../../delta/deletion-vectors/storage.js';
import { mayHold, type Range } from '../../delta/prune.js';
import { countRows } from '../../delta/snapshot.js';
import { liveRowsIn } from '../../delta/statistics.js';
import type { Engine } from '../../sql/engine.js';
import { idents } from '../../sql/quote.js';
import { rangesOf } from '../../sql/ranges.js';
import { scanFiles } from '../../sql/scan.js';
import type { Session } from '../../sql/session.js';
import { counted, judged, type Outcome } from './finding.js';
import type { Pinned } from './relations.js';

const PARALLEL_FILES = 2;

export async function checkFiles(engine: Engine, pinned: Pinned): Promise<Outcome> {
  const { table, snapshot } = pinned;
  const sizes = new Map((await table.storage.walk(table.path)).map(({ path, size }) => [path, size]));
  const faults = await mapConcurrently(snapshot.files, PARALLEL_FILES, async (file) => {
    const path = table.pathOf(file);
    const size = sizes.get(path);
    if (size === undefined) return `${path} is missing`;
    if (size !== file.size) return `${path} has ${size} bytes, and the log says ${file.size}`;
    const fault = await engine
      .session((session) => faultInContent(session, pinned, file))
      .catch((error: unknown) => `cannot be read: ${messageOf(error)}`);
    return fault && `${path} ${fault}`;
  });
  return judged(faults, `${counted(snapshot.files.length, 'file')}, ${counted(countRows(snapshot.files), 'row')}`);
}

async function faultInContent(
  session: Session,
  { table, snapshot }: Pinned,
  file: AddFile,
): Promise<string | undefined> {
  await readDeletedRows(table, [file], true);
  const relation = await scanFiles(session, table, layoutOf(snapshot), [file]);
  // The hash only forces DuckDB to decode every value. A count alone would read just the Parquet footer.
  const columns = idents(snapshot.fields.map(({ name }) => name));
  const { rows } = await session.row<{ rows: string }>(
    `select count(*) as rows, max(hash(${columns})) from ${relation}`,
  );
  const logged = liveRowsIn(file) ?? Number(rows);
  if (Number(rows) !== logged) return `holds ${counted(Number(rows), 'row')}, and the log says ${logged}`;
  if (logged === 0) return undefined;
  const hidden = (await rangesOf(session, relation, snapshot.fields)).find((range) => isHiddenIn(file, range));
  return hidden && `has values of "${hidden.field.name}" that its statistics rule out, so readers may miss rows`;
}

function isHiddenIn(file: AddFile, { field, min, max, nulls }: Range): boolean {
  const extremes = [min, max].flatMap((value) => (value === undefined ? [] : [{ field, min: value, max: value }]));
  const sought: Range[] = nulls ? [...extremes, { field, nulls: 'only' }] : extremes;
  return sought.some((range) => !mayHold(file, range));
}
