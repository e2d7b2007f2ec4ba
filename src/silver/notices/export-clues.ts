/** Guesses, from two files in order of arrival, that the second is not simply the next full export. It only warns. */

export interface ExportSummary {
  readonly file: string;
  /** For each date or timestamp column, the time that it gives the export, if any. */
  readonly times: readonly (number | null)[];
  /** Whether it has several rows, which the stream's key (or else its first column) tells apart. */
  readonly isKeyed: boolean;
  /** Whether the export before it has any of its keys. */
  readonly sharesKeys: boolean;
}

/** How Spark, Hive, Redshift, Snowflake, BigQuery and people number the parts of one export. */
const PART_NUMBER =
  /(?<![a-z])(?:part|pt|chunk|shard|split|page|slice|segment|teil)[-_ .]?(?:[mr]-)?\d+|\d+[-_ ]?of[-_ ]?\d+|\d{4}_part_\d+|(?<=data)(?:_\d+){3}|(?<!\d)(?:0\d{11}|0\d{5}_\d)(?!\d)/gi;
const UUID = /[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}/gi;

/** `2025-03-01`, `20250301T1015` and `year=2025/month=3/day=1`, with the time of day if there is one. */
const YEAR_FIRST =
  /(?<!\d)((?:19|20)\d\d)(?:(\d\d)(\d\d)|[-_./](?:month=)?(\d\d?)[-_./](?:day=)?(\d\d?))(?:(?:[-_T ]|\/hour=)?(\d\d)(?:[-_.:h]?(\d\d))?(?:[-_.:]?(\d\d))?)?(?!\d)/;
const YEAR_LAST = /(?<!\d)(\d\d?)[-_.](\d\d?)[-_.]((?:19|20)\d\d)(?!\d)/;

export function hasPartNumber(file: string): boolean {
  return file.replace(UUID, '').search(PART_NUMBER) >= 0;
}

export function isPartOf(previous: ExportSummary, next: ExportSummary): boolean {
  if (previous.file === next.file) return false;
  const [first, second] = [previous.file, next.file].map((file) => file.replace(UUID, ''));
  const stem = (file = ''): string => file.replace(PART_NUMBER, '#');
  if (first !== second && stem(first) === stem(second)) return true;
  const isSameTime = !(byDateInName(previous.file, next.file) ?? byTimeColumns(previous, next));
  return isSameTime && previous.isKeyed && next.isKeyed && !next.sharesKeys;
}

export function isOlder(previous: ExportSummary, next: ExportSummary): boolean {
  const order =
    byDateInName(previous.file, next.file) || byTimeColumns(previous, next) || byCounter(previous.file, next.file);
  return (order ?? 0) < 0;
}

/** Like the other comparisons here: -1 if `next` is older, 1 if newer, 0 if neither, and undefined if it cannot tell. */
function byDateInName(previous: string, next: string): number | undefined {
  const [before, after] = [datesIn(previous), datesIn(next)];
  const orders = before.flatMap((date, reading) => (date && after[reading] ? compare(date, after[reading]) : []));
  // `04-03-2025` is older than `03-04-2025` under only one of its readings, which proves nothing.
  return orders.length === 0 ? undefined : Math.max(...orders);
}

/** A path's date as numbers from the year down, read year first, day first and month first. */
function datesIn(path: string): (number[] | undefined)[] {
  const plain = path.replace(UUID, '');
  const yearFirst = YEAR_FIRST.exec(plain)?.slice(1).filter(Boolean).map(Number);
  const [a = 0, b = 0, year = 0] = YEAR_LAST.exec(plain)?.slice(1).map(Number) ?? [];
  const valid = (date: number[] = []): number[] | undefined => {
    const [, month = 0, day = 0] = date;
    return month >= 1 && month <= 12 && day >= 1 && day <= 31 ? date : undefined;
  };
  return [valid(yearFirst), valid([year, b, a]), valid([year, a, b])];
}

function byTimeColumns(previous: ExportSummary, next: ExportSummary): number | undefined {
  const orders = next.times.flatMap((time, column) => {
    const earlier = previous.times[column] ?? null;
    return time === null || earlier === null ? [] : Math.sign(time - earlier);
  });
  if (orders.length === 0) return undefined;
  return orders.includes(1) ? 1 : Math.min(...orders);
}

/** Names that differ only in their numbers, such as `stock_9.csv` after `stock_10.csv`. */
function byCounter(previous: string, next: string): number | undefined {
  const shape = (path: string): string => path.replace(/\d+/g, '#');
  const numbers = (path: string): number[] => path.match(/\d+/g)?.map(Number) ?? [];
  const [before, after] = [numbers(previous), numbers(next)];
  // Where several numbers differ, as in `12-2024` and `01-2025`, nothing says which of them leads.
  const differing = after.filter((number, index) => number !== before[index]).length;
  return shape(previous) === shape(next) && differing === 1 ? compare(before, after) : undefined;
}

function compare(previous: readonly number[], next: readonly number[]): number {
  return next.map((number, index) => Math.sign(number - (previous[index] ?? number))).find(Boolean) ?? 0;
}
