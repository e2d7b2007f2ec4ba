import type { Path } from './error.js';
import type { StreamConfig } from './schema/stream.js';

/** The streams with the defaults that depend on their other settings. */
export function withImplied(
  streams: Readonly<Record<string, StreamConfig>>,
  isWritten: (...path: Path) => boolean,
): Record<string, StreamConfig> {
  const completed = Object.entries(streams).map(([name, stream]) => {
    const { database, envelope, read } = stream;
    const isExport =
      database !== undefined &&
      database.cursor === undefined &&
      (stream.snapshot === true || !isWritten('streams', name, 'snapshot'));
    // Two equal rows of a table are both there.
    const dedup = isExport && !isWritten('streams', name, 'dedup') ? false : stream.dedup;
    // A copy of a database's table keeps its text as it is.
    const exact = envelope === 'debezium' && { read: { ...read, trim: read.trim ?? false } };
    return [name, { ...stream, ...(isExport && { snapshot: true, dedup }), ...exact }] as const;
  });
  return Object.fromEntries(completed);
}
