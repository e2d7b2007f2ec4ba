/** A record that is too large for the broker is kept in a file of the lake, which its malformed row in bronze names. */
import { layoutOf } from '../../delta/change.js';
import type { Snapshot } from '../../delta/snapshot.js';
import type { Context } from '../../lake/context.js';
import { streamFolder } from '../../sources/kafka/state-files.js';
import { scanFiles } from '../../sql/scan.js';
import type { Session } from '../../sql/session.js';

export function oversizedFolder(stream: string): string {
  return `${streamFolder(stream)}/oversized`;
}

/** Deletes the files that only rows in `gone` name. That is done before the rows go, since nothing else names them. */
export async function deleteOversized(
  { lake }: Context,
  session: Session,
  stream: string,
  bronze: Snapshot,
  gone: string,
): Promise<void> {
  const folder = oversizedFolder(stream);
  const stored = await lake.storage.list(folder);
  if (stored.length === 0) return;
  const rows = await scanFiles(session, lake.table(`bronze.${stream}`), layoutOf(bronze), bronze.files);
  const named = await session.rows<{ name: string }>(
    `select regexp_extract(_error, '/oversized/([0-9a-f]+)$', 1) as name from ${rows}
     where _error is not null group by all having bool_and(_seq in (select _seq from ${gone}))`,
  );
  await lake.storage.delete(named.filter(({ name }) => stored.includes(name)).map(({ name }) => `${folder}/${name}`));
}
