/** Where the erased values may remain, for the user to deal with. */
import { posix } from 'node:path';
import { streamConfig } from '../../config/config.js';
import { mapConcurrently } from '../../core/collections.js';
import { layoutOf } from '../../delta/change.js';
import type { Context } from '../../lake/context.js';
import type { Lake } from '../../lake/lake.js';
import { markOf } from '../../lake/marks.js';
import { BRONZE_MARKS } from '../../lake/stored/bronze.js';
import { erasedRuns } from '../../lake/stored/erased.js';
import { LEDGER } from '../../lake/stored/ledger.js';
import { oversizedFolder } from '../../maintenance/erasure/oversized.js';
import type { StreamView } from '../../maintenance/erasure/typed-rows.js';
import { sourcesOf } from '../../sources/index.js';
import { failedFiles } from '../../sources/landing/ledger-read.js';
import { openLanding } from '../../sources/landing/open.js';
import { literal } from '../../sql/quote.js';
import { scanFiles } from '../../sql/scan.js';
import type { Session } from '../../sql/session.js';
import type { Matches } from './match.js';
import type { Unreached } from './result.js';

const PARALLEL_FILES = 8;
const ALERTS_FOLDER = '_alerts';

/** The landed files of the matching rows, and of those that an unfinished erasure has already taken from bronze. */
export async function filesOf(
  { lake }: Context,
  session: Session,
  view: StreamView,
  { table }: Matches,
): Promise<string[]> {
  const { stream, bronze } = view;
  const ledger = await lake.snapshot(LEDGER);
  const runs = await erasedRuns(session, lake.table(`bronze.${stream}`), bronze);
  const earlier =
    ledger &&
    `union select path from ${await scanFiles(session, lake.table(LEDGER), layoutOf(ledger), ledger.files)}
     where stream = ${literal(stream)}
       and delivery in (select delivery from ${runs} where erasure > ${markOf(bronze, BRONZE_MARKS.purged) ?? 0})`;
  const found = await session.rows<{ path: string }>(
    `select distinct _file as path from ${table} where _file is not null ${earlier ?? ''} order by path`,
  );
  return found.map(({ path }) => path);
}

export async function unreached(
  context: Context,
  stream: string,
  files: readonly string[],
  matches: Matches,
): Promise<Unreached[]> {
  return [
    ...(await copiesOf(context, stream, files)),
    ...sources(context, stream),
    ...(await unjudged(context, stream, matches)),
  ];
}

async function copiesOf({ config }: Context, stream: string, files: readonly string[]): Promise<Unreached[]> {
  if (files.length === 0) return [];
  const landing = await openLanding(config);
  // One that cannot be looked at may well be there.
  const isThere = (path: string): Promise<boolean> => landing.stat(path).then(Boolean, () => true);
  const at = (path: string): string => `${config.landing.replace(/\/$/, '')}/${path}`;
  const found = await mapConcurrently(files, PARALLEL_FILES, async (file) => {
    const copies: Unreached[] = [];
    if (await isThere(file)) {
      const message = 'Rows came from this file. Delete it: if it changes and still has them, they are loaded again.';
      copies.push({ kind: 'landed_file', where: at(file), message });
    }
    const archived = posix.join(streamConfig(config, stream).archive_folder, file);
    if (await isThere(archived)) {
      const message = 'Rows came from this file, or from a later one of its name that is archived beside it.';
      copies.push({ kind: 'archived_file', where: at(archived), message });
    }
    return copies;
  });
  return found.flat();
}

function sources({ config }: Context, stream: string): Unreached[] {
  return sourcesOf(config, stream).flatMap(({ kind, name: where }): Unreached[] => {
    if (kind === 'files') return [];
    if (kind === 'topic') {
      const message =
        'The topic keeps its messages until they expire. Any that bronze has yet to read are still to come.';
      return [{ kind, where, message }];
    }
    const position =
      kind === 'database'
        ? ` The position in meta.cursor_${stream} and the checkpoint folder may name a row's key.`
        : '';
    return [{ kind: 'source', where, message: `Rows that it gives again are loaded again.${position}` }];
  });
}

async function unjudged(
  { config, lake }: Context,
  stream: string,
  { malformed, misfits }: Matches,
): Promise<Unreached[]> {
  const { drop } = streamConfig(config, stream);
  const where = `bronze.${stream}`;
  const oversized = await lake.storage.list(oversizedFolder(stream));
  const tables = await lake.list(['gold', 'meta']);
  const isOrphan = (table: string): boolean =>
    table.startsWith('meta.keys_') && !tables.some((gold) => gold === table.replace('meta.keys_', 'gold.'));
  const when = (applies: boolean, entry: Unreached): Unreached[] => (applies ? [entry] : []);
  return [
    ...when(malformed > 0, {
      kind: 'malformed_rows',
      where,
      message: `Malformed rows have no columns to judge: ${malformed}. A condition on their text reaches them, as in "_raw like '%...%'".`,
    }),
    ...when(misfits > 0, {
      kind: 'unreadable_values',
      where,
      message: `Rows in which a column of the condition does not fit its type: ${misfits}. Look in _rescued and quarantine.${stream}, and erase them by _seq.`,
    }),
    ...when(drop.length > 0, {
      kind: 'dropped_columns',
      where,
      message: `The remaining rows keep the columns that silver drops (${drop.join(', ')}). A condition may name those too.`,
    }),
    ...when(oversized.length > 0, {
      kind: 'oversized_records',
      where: `${lake.storage.location}/${oversizedFolder(stream)}`,
      message: 'These records were too large for the topic. Each goes when its malformed row is erased.',
    }),
    ...when(await hasUnsentAlerts(lake), {
      kind: 'unsent_alerts',
      where: `${lake.storage.location}/${ALERTS_FOLDER}`,
      message: 'An alert that quotes an error stays here until the webhook has taken it.',
    }),
    ...(await failedFiles(lake))
      .filter((file) => file.stream === stream)
      .map(({ path }): Unreached => ({
        kind: 'failed_file',
        where: path,
        message: 'It could not be read, so it has not been judged. Its cause in meta.files may quote it.',
      })),
    ...tables.filter(isOrphan).map((table): Unreached => ({
      kind: 'orphaned_keys',
      where: table,
      message: 'Its gold table is gone, so nothing shows which stream these keys are from. Delete its folder.',
    })),
  ];
}

async function hasUnsentAlerts({ storage }: Lake): Promise<boolean> {
  const newest = (await storage.list(ALERTS_FOLDER)).at(-1);
  const state = newest === undefined ? undefined : await storage.read(`${ALERTS_FOLDER}/${newest}`);
  return new TextDecoder().decode(state).includes('"unsent":[{');
}
