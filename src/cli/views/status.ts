import { describeNotice } from '../../core/notices.js';
import { type GoldStatus, type Status, type StreamStatus, unlistedAlerts } from '../../status/model.js';
import { type Cell, formatTable } from '../output/table.js';
import { formatBytes, plural, printable } from '../output/text.js';

const LISTED = 5;

type Named<T> = readonly (readonly [string, T])[];

interface Column<T> {
  readonly title: string;
  readonly cell: (row: T) => Cell;
  /** Hide the column while it is empty in every row. */
  readonly optional?: boolean;
}

const counted = (title: keyof StreamStatus, optional = false): Column<StreamStatus> => ({
  title,
  cell: (stream) => stream[title] as number,
  optional,
});

const STREAM_COLUMNS: readonly Column<StreamStatus>[] = [
  ...(['files', 'bronze', 'silver', 'duplicates', 'quarantined'] as const).map((title) => counted(title)),
  ...(['withdrawn', 'erased', 'late', 'rescued', 'tombstones'] as const).map((title) => counted(title, true)),
  { title: 'watermark', cell: ({ watermark }) => watermark, optional: true },
  {
    title: 'offsets',
    cell: ({ position }) =>
      Object.entries(position.offsets)
        .map((entry) => entry.join(':'))
        .join(' '),
    optional: true,
  },
  { title: 'lag', cell: describeLag },
  { title: 'updated', cell: describeUpdate, optional: true },
];

const GOLD_COLUMNS: readonly Column<GoldStatus>[] = [
  { title: 'rows', cell: ({ rows }) => rows },
  { title: 'version', cell: ({ version }) => version },
  { title: 'state', cell: describeState },
  { title: 'updated', cell: describeUpdate, optional: true },
  { title: 'strategy', cell: ({ strategy, reason }) => (reason ? `${strategy}: ${reason}` : strategy) },
];

/** A table of the streams, one of gold, and then whatever needs attention. */
export async function formatStatus(status: Status): Promise<string> {
  const [streams, gold] = [Object.entries(status.streams), Object.entries(status.gold)];
  const problems = [
    ...status.errors,
    ...streams.flatMap(([name, stream]) => labelled(name, streamProblems(stream))),
    ...gold.flatMap(([name, { errors }]) => labelled(`gold.${name}`, errors)),
  ];
  const notices = [...streams, ...gold.map(([name, table]) => [`gold.${name}`, table] as const)].flatMap(
    ([name, owner]) => owner.notices.map((notice) => `${name}: ${printable(describeNotice(notice))}`),
  );
  const notes = [
    ...status.notes,
    ...streams.flatMap(([name, stream]) => labelled(name, streamNotes(name, stream))),
    ...gold.flatMap(([name, table]) => labelled(`gold.${name}`, goldNotes(table))),
  ];
  const sections = [
    streams.length > 0 ? await tableOf('stream', streams, STREAM_COLUMNS) : 'No streams yet: drop a file in landing.',
    gold.length > 0 ? await tableOf('gold', gold, GOLD_COLUMNS) : '',
    listOf('Problems', problems),
    listOf(
      'Alerts',
      unlistedAlerts(status.alerts).map(({ kind, text }) => `${kind}: ${printable(text)}`),
    ),
    listOf('Warnings', status.warnings.map(printable)),
    listOf('Notices', notices),
    listOf('Notes', notes),
  ];
  return sections.filter(Boolean).join('\n\n');
}

function tableOf<T>(title: string, rows: Named<T>, columns: readonly Column<T>[]): Promise<string> {
  const shown = columns.filter(({ cell, optional }) => !optional || rows.some(([, row]) => cell(row)));
  return formatTable(
    [title, ...shown.map((column) => column.title)],
    rows.map(([name, row]) => [name, ...shown.map(({ cell }) => cell(row))]),
  );
}

export function listOf(title: string, items: readonly string[]): string {
  return items.length === 0
    ? ''
    : [`${title}:`, ...items.map((item) => `  ${item.replaceAll('\n', '\n    ')}`)].join('\n');
}

/** A message that already starts with its table is left as it is. */
function labelled(name: string, messages: readonly string[]): string[] {
  return messages.map((message) => (message.split(': ')[0]?.endsWith(name) ? message : `${name}: ${message}`));
}

function describeUpdate({ updated_at }: Pick<GoldStatus, 'updated_at'>): string | undefined {
  return updated_at?.replace(/\.\d+Z$/, 'Z');
}

function describeLag({ lag }: StreamStatus): string {
  const parts = [
    lag.bytes > 0 && `${formatBytes(lag.bytes)} to read`,
    lag.rows > 0 && `${plural(lag.rows, 'record')} to read`,
    lag.pending > 0 && `${plural(lag.pending, 'row')} in bronze`,
  ];
  return parts.filter(Boolean).join(', ') || 'none';
}

function describeState({ errors, waiting, behind }: GoldStatus): string {
  if (errors.length > 0) return 'failing';
  if (waiting !== null) return 'waiting';
  return behind.length > 0 ? 'behind' : 'current';
}

function streamProblems({ errors, failed_files }: StreamStatus): string[] {
  const files = failed_files.map(({ file, error }) =>
    error.startsWith(file) ? error : `${printable(file)}: ${error}`,
  );
  const more = `and ${plural(files.length - LISTED, 'more failed file')}; see meta.files`;
  return [...errors, ...(files.length > LISTED ? [...files.slice(0, LISTED), more] : files)];
}

function streamNotes(name: string, stream: StreamStatus): string[] {
  const changes = stream.schema_changes.map(({ at, message }) => `${at.slice(0, 10)}: ${printable(message)}`);
  return [
    ...stream.notes,
    ...(stream.rules_changed
      ? [`its rules have changed since its rows were written; \`lakefeed rebuild ${name}\` redoes them`]
      : []),
    ...(stream.rescued > 0
      ? [`${plural(stream.rescued, 'row has', 'rows have')} values in _rescued that fit no column`]
      : []),
    ...warnings(stream.warned),
    ...(changes.length > LISTED ? [`${plural(changes.length - LISTED, 'earlier schema change')}; see --json`] : []),
    ...changes.slice(-LISTED),
  ];
}

function goldNotes({ waiting, notes, warned }: GoldStatus): string[] {
  return [...new Set([...(waiting === null ? [] : [waiting]), ...notes]), ...warnings(warned)];
}

function warnings(warned: Readonly<Record<string, number>>): string[] {
  return Object.entries(warned).map(
    ([name, rows]) => `${plural(rows, 'row')} failed the expectation ${name}, which only warns`,
  );
}
