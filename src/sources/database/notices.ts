/** What a poll has to say about rows or columns that it does not read, or reads again. */
import { type Config, streamConfig } from '../../config/config.js';
import type { Logger } from '../../core/logger.js';
import { resolveName } from '../../core/names.js';
import { newNotices, type Notice } from '../../core/notices.js';
import { isBelowFloor, type Sweep } from './sweep.js';
import type { ListedTable, SourceTable } from './table.js';

const MOVED: Notice = {
  key: 'database:moved',
  message:
    'The url leads to another database than before, so the table is read from its start. If a database has only ' +
    'moved, set `database.on_url_change: resume` along with its new url; `reread` confirms this choice.',
};

export interface Poll {
  readonly config: Config;
  readonly stream: string;
  readonly table: SourceTable;
  readonly sweep: Sweep;
  readonly hasMoved: boolean;
}

/** All that hold now. One about a state of the table goes when that state ends. */
export async function noticesOf(
  { config, stream, table, sweep, hasMoved }: Poll,
  known: readonly Notice[],
): Promise<Notice[]> {
  const notices = deniedNotices(config, stream, table);
  const isChosen = config.isWritten('streams', stream, 'database', 'on_url_change');
  if (!isChosen && (hasMoved || known.some(({ key }) => key === MOVED.key))) notices.push(MOVED);
  if (await isBelowFloor(table, sweep)) {
    const message =
      `Every row has a "${table.cursor.name}" below ${sweep.floor}, where reading has got to, so none is read. ` +
      'If the table was emptied or restored, raise `database.generation` to read it from its start.';
    notices.push({ key: 'database:below_floor', message });
  }
  return notices;
}

export function deniedNotices(config: Config, stream: string, table: ListedTable): Notice[] {
  const expected = streamConfig(config, stream).drop.map((name) => resolveName(name, table.denied));
  return table.denied
    .filter((name) => !expected.includes(name))
    .map((name): Notice => {
      const message = `The account may not read the column "${name}", so it is left out. Grant SELECT on it, or list it in \`drop\`.`;
      return { key: `database:denied:${name}`, message };
    });
}

export function announceNew(logger: Logger, stream: string, known: readonly Notice[], found: readonly Notice[]): void {
  for (const { message } of newNotices(known, found)) logger.warn({ stream }, message);
}
