/** Two looks at a batch's text: a quick one for columns that are not plain, and a close one at those alone. */
import type { ReadConfig } from '../config/schema/read.js';
import { groupBy } from '../core/collections.js';
import { present } from '../core/errors.js';
import { list } from '../sql/quote.js';
import type { Session } from '../sql/session.js';
import { cleaned, extract, isRewritten, type Layers, rawText, sideBySide, stack } from './cells.js';
import type { Column } from './columns.js';
import { fitsDouble, isNumeric, isWhole, numberReadings } from './values/numbers.js';
import { isPlain } from './values/plain.js';
import { contains, isAmbiguous, isNullWord, matches, type Readings } from './values/readings.js';
import { isTemporal, timeReadings } from './values/times.js';

/** What a value can show about its column. A file's evidence is the union over its values. */
export const SIGN = {
  nullWord: 1 << 0,
  text: 1 << 1,
  boolean: 1 << 2,
  number: 1 << 3,
  fraction: 1 << 4,
  /** A whole number that a double would round. */
  long: 1 << 5,
  day: 1 << 6,
  timeOfDay: 1 << 7,
  /** Readable only with a decimal point, or only day-first; then only the other way. */
  first: 1 << 8,
  second: 1 << 9,
  /** `1.234`, `1,234`, `03/04/2025` */
  eitherWithPoint: 1 << 10,
  eitherWithComma: 1 << 11,
  eitherOrder: 1 << 12,
  dollar: 1 << 13,
  euro: 1 << 14,
  pound: 1 << 15,
  otherCurrency: 1 << 16,
} as const;

/** By delivery, then by column. */
export type Evidence = ReadonlyMap<number, ReadonlyMap<string, number>>;

export interface Sample {
  readonly session: Session;
  readonly rows: string;
  readonly mayNest: boolean;
  readonly read: ReadConfig;
}

/** The names of those columns that have a value which is not plain. */
export async function findOdd(sample: Sample, columns: readonly Column[]): Promise<Set<string>> {
  if (columns.length === 0) return new Set();
  const { relation, texts } = cells(sample, columns, (column) => isRewritten(column, sample.read));
  const tests = columns.map((column, index) => `bool_and(${isPlain(texts[index] ?? '', column, sample.read)})`);
  const { plain } = await sample.session.row<{ plain: (boolean | null)[] }>(
    `select ${list(tests)} as plain from ${relation}`,
  );
  return new Set(columns.filter((_, index) => plain[index] === false).map(({ name }) => name));
}

export function isUndecided({ type, declared, learned }: Column): boolean {
  return !declared && (type === undefined || learned.provisional === true);
}

/** Columns of one kind are judged by the same SQL. Undefined for those that no value can tell anything about. */
function kindOf(column: Column): string | undefined {
  const { type, declared, settings } = column;
  if (isUndecided(column)) return 'undecided';
  if (isTemporal(type)) return settings.format === undefined ? `time ${declared}` : undefined;
  return type && isNumeric(type) ? `number ${declared} ${declared && isWhole(type)}` : undefined;
}

export async function gatherEvidence(sample: Sample, columns: readonly Column[]): Promise<Evidence> {
  const evidence = new Map<number, Map<string, number>>();
  for (const [kind, alike] of groupBy(columns, kindOf)) {
    if (kind === undefined) continue;
    const { relation, texts } = cells(sample, alike, () => true);
    const values = `(select distinct * from (
      select _delivery, unnest(range(${alike.length})) as position, unnest(${list(texts)}) as text from ${relation})
      where text is not null)`;
    const { layers, signs } = judge(present(alike[0], 'a column'), sample.read);
    const found = await sample.session.rows<{ delivery: string; position: string; signs: number }>(
      `select _delivery as delivery, position, bit_or(${signs})::integer as signs from ${stack(values, layers)} group by all`,
    );
    for (const { delivery, position, signs: union } of found) {
      const ofDelivery = evidence.get(Number(delivery)) ?? new Map<string, number>();
      evidence.set(Number(delivery), ofDelivery.set(alike[Number(position)]?.name ?? '', union));
    }
  }
  return evidence;
}

function cells(
  { rows, mayNest, read }: Sample,
  columns: readonly Column[],
  cleans: (column: Column) => boolean,
): { relation: string; texts: string[] } {
  const extraction = extract(
    columns.flatMap(({ origins }) => origins),
    mayNest,
  );
  const stacks = columns.map((column, index) =>
    cleans(column) ? cleaned(rawText(column, extraction), column, read, `__text${index}`) : [],
  );
  return {
    relation: stack(rows, [...extraction.layers, ...sideBySide(stacks)]),
    texts: columns.map((column, index) => (cleans(column) ? `__text${index}` : rawText(column, extraction))),
  };
}

const when = (condition: string, signs: number | string): string => `if(${condition}, ${signs}, 0)`;

interface Judgement {
  readonly layers: Layers;
  /** A branch of a CASE over `text`. */
  readonly branch: string;
}

function judge(column: Column, read: ReadConfig): { layers: Layers; signs: string } {
  const open = isUndecided(column);
  const judgements = [
    ...(open || isNumeric(column.type) ? [judgeNumber(column, read)] : []),
    ...(open || isTemporal(column.type) ? [judgeTime(column, read)] : []),
  ];
  return {
    layers: sideBySide(judgements.map(({ layers }) => layers)),
    signs: `case ${judgements.map(({ branch }) => branch).join(' ')}
      when ${isNullWord('text')} then ${SIGN.nullWord}
      when ${matches('text', '(?i)true|false')} then ${SIGN.boolean} else ${SIGN.text} end`,
  };
}

function onlyReading({ values: [first, second] }: Readings): string {
  return `${when(`${second} is null`, SIGN.first)} | ${when(`${first} is null`, SIGN.second)}`;
}

function judgeNumber({ type, declared }: Column, read: ReadConfig): Judgement {
  const readings = numberReadings('text', 'number', { type: declared ? type : undefined, mark: read.decimal });
  const currency = `case when contains(text, '$') then ${SIGN.dollar} when contains(text, '€') then ${SIGN.euro}
    when contains(text, '£') then ${SIGN.pound} else ${when(contains('text', String.raw`\p{Sc}`), SIGN.otherCurrency)} end`;
  const size = `case when ${isAmbiguous(readings)} then if(contains(text, '.'), ${SIGN.eitherWithPoint}, ${SIGN.eitherWithComma})
    when ${contains('digits', '[.eE]')} then if(fits_double, ${SIGN.fraction}, ${SIGN.text})
    when try_cast(digits as bigint) is null then ${SIGN.text} else ${when('not fits_double', SIGN.long)} end`;
  return {
    layers: [
      ...readings.layers,
      [`coalesce(${readings.values.join(', ')}) as digits`],
      [`${fitsDouble('digits')} as fits_double`],
    ],
    branch: `when digits is not null then ${SIGN.number} | ${onlyReading(readings)} | ${currency} | ${size}`,
  };
}

function judgeTime({ declared }: Column, read: ReadConfig): Judgement {
  const readings = timeReadings('text', 'time', { declared, order: read.dates });
  const day = `coalesce(${readings.values.join(', ')})`;
  const signs = [
    SIGN.day,
    onlyReading(readings),
    when(readings.hasTime, SIGN.timeOfDay),
    when(isAmbiguous(readings), SIGN.eitherOrder),
  ];
  return {
    layers: readings.layers,
    branch: `when ${readings.valueOf(day, 'timestamp', 'UTC')} is not null then ${signs.join(' | ')}`,
  };
}
