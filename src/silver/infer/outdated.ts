/** A table keeps the types that an earlier release gave it. This finds those that a rebuild would change. Pure. */
import type { Notice } from '../../core/notices.js';
import type { Decisions, InferredType, Learned } from '../state.js';
import { isNamedAsVersion } from './version-names.js';

/** Raised when a release infers other types or values from the same text. */
export const EDITION = 2;

const KEY = 'outdated:';

function isOutdatedBy({ type: held, provisional }: Learned, today: InferredType): boolean {
  const hasWidened = (today === 'bigint' && held === 'double') || (today === 'date' && held === 'timestamp');
  return held !== undefined && !provisional && held !== today && !hasWidened;
}

/** `today` has the type that each column would get now, where that is known. */
export function outdatedNotices(
  stream: string,
  { learned }: Decisions,
  today: ReadonlyMap<string, InferredType | undefined>,
): Notice[] {
  return learned.flatMap((column) => {
    const { name } = column;
    const type = today.get(name) ?? (holdsVersions(column) ? 'string' : undefined);
    if (!type || !isOutdatedBy(column, type)) return [];
    const message = `${name} is ${column.type}, as an earlier release decided, and would now be ${type}. \`lakefeed rebuild ${stream}\` applies that; setting columns.${name} to ${column.type} keeps it.`;
    return [{ key: KEY + name, message, setting: `columns.${name}` }];
  });
}

function holdsVersions({ name, type }: Learned): boolean {
  return type === 'double' && isNamedAsVersion(name);
}

/** Whether an earlier release decided the table's first types. */
export function isOfEarlierEdition({ edition = 1, learned }: Decisions): boolean {
  return edition < EDITION && learned.length > 0;
}

/** Whether a rebuild is known to change a type. Until the first batch after an upgrade, only names can show it. */
export function hasOutdatedTypes({ edition, notices = [], learned }: Decisions): boolean {
  return edition === undefined ? learned.some(holdsVersions) : notices.some(({ key }) => key.startsWith(KEY));
}
