/**
 * Samples a batch in two passes: a quick one finds the columns with values that need parsing, such as `1.234,50` or `4
 * Mar 2025`, and a full one gathers the evidence in those columns alone.
 */
import type { ReadConfig } from '../../config/schema/read.js';
import { groupBy } from '../../core/collections.js';
import { list } from '../../sql/quote.js';
import type { Session } from '../../sql/session.js';
import { BATCH_ROWS } from '../range.js';
import type { Column, ColumnType } from '../schema/columns.js';
import { cleaned, extract, isRewritten, rawText, sideBySide, stack, withoutOuterSpace } from '../transform/clean.js';
import { isNumeric, isWhole } from '../transform/values/numbers.js';
import { type BatchHints, isPlain, isSurelyPlain } from '../transform/values/plain.js';
import { GLANCE, type Judge, judgeNumbers, judgeTimes, SIGN } from '../transform/values/signs.js';
import { isTemporal } from '../transform/values/times.js';
import { cellsWith, type Evidence, isFew, type Tally } from './evidence.js';

/** By delivery, then by column. */
export type BatchEvidence = ReadonlyMap<number, ReadonlyMap<string, Evidence>>;

export interface Sample {
  readonly session: Session;
  readonly rows: string;
  /** The rows have `from < _seq <= to`. */
  readonly from: number;
  readonly to: number;
  readonly mayNest: boolean;
  readonly hints: BatchHints;
  /** Whether some source of the stream has stated types. */
  readonly statesTypes: boolean;
  readonly read: ReadConfig;
}

export function narrowed(sample: Sample, condition: string): Sample {
  return { ...sample, rows: `(from ${sample.rows} where ${condition})` };
}

/** Those of the columns that have a value which is not plain. */
export async function findOdd(sample: Sample, all: readonly Column[]): Promise<Column[]> {
  const columns = all.filter((column) => !isSurelyPlain(sample.hints, column, sample.read));
  if (columns.length === 0) return [];
  const { relation, texts } = cells(sample, columns);
  const tests = columns.map((column, index) => `bool_and(${isPlain(texts[index] ?? '', column, sample.read)})`);
  const { plain } = await sample.session.row<{ plain: (boolean | null)[] }>(
    `select ${list(tests)} as plain from ${relation}`,
  );
  return columns.filter((_, index) => plain[index] === false);
}

export function isUndecided({ type, declared, learned }: Column): boolean {
  return !declared && (type === undefined || learned.provisional === true);
}

const PARSERS = [
  { sign: SIGN.maybeNumber, reads: isNumeric, judge: judgeNumbers },
  { sign: SIGN.maybeTime, reads: isTemporal, judge: judgeTimes },
];

export async function gatherEvidence(sample: Sample, odd: readonly Column[]): Promise<BatchEvidence> {
  const evidence = new Map<number, Map<string, Tally[]>>();
  /** The new tallies take the place of those with the sign `replaced`. */
  const collect = async (columns: readonly Column[], judge: Judge, replaced?: bigint): Promise<void> => {
    const condition = replaced ? `${GLANCE} = ${replaced}` : 'true';
    for (const { delivery, name, tally } of columns.length > 0
      ? await tallies(sample, columns, condition, judge)
      : []) {
      const ofDelivery = evidence.get(delivery) ?? new Map<string, Tally[]>();
      const others = ofDelivery.get(name)?.filter(({ signs }) => signs !== replaced) ?? [];
      evidence.set(delivery, ofDelivery.set(name, [...others, tally]));
    }
  };

  const telling = odd.filter((c) => isUndecided(c) || (c.type !== 'string' && !c.settings.format));
  await collect(telling, { layers: [], signs: GLANCE });
  for (const { sign, reads, judge } of PARSERS) {
    const needsParser = (column: Column): boolean =>
      [...evidence.values()].some((ofDelivery) => {
        const found = ofDelivery.get(column.name) ?? [];
        const mayBeTyped = isFew(cellsWith(found, SIGN.text), cellsWith(found, sign | SIGN.number | SIGN.day));
        return (
          cellsWith(found, sign) > 0 && (isUndecided(column) ? mayBeTyped || sample.statesTypes : reads(column.type))
        );
      });
    // The parsers tell only inferred columns from declared ones, and whole numbers from others.
    const kindOf = ({ declared, type }: Column): ColumnType | undefined =>
      declared && type ? (isNumeric(type) && isWhole(type) ? 'bigint' : 'double') : undefined;
    for (const [type, alike] of groupBy(telling.filter(needsParser), kindOf)) {
      await collect(alike, judge(type, sample.read), sign);
    }
  }
  return evidence;
}

interface TallyRow extends Omit<Tally, 'signs'> {
  readonly delivery: string;
  readonly position: string;
  readonly signs: string;
}

const DIGITS = String.raw`max(strlen(regexp_replace(text, '^[^\d.,]*0|[.,]\d+\D*$|\D', '', 'g')))::integer as whole,
  max(strlen(regexp_extract(text, '[.,](\d+)\D*$', 1)))::integer as decimals`;

/** Each distinct value is judged once. A huge file is taken in stretches, so that those values fit in memory. */
async function tallies(
  sample: Sample,
  columns: readonly Column[],
  condition: string,
  { layers, signs }: Judge,
): Promise<{ delivery: number; name: string; tally: Tally }[]> {
  const { read } = sample;
  // Trimming comes after the columns are put together, where it is one expression and sees each value once.
  const trimmed = withoutOuterSpace('cell');
  const text = read.trim === false ? trimmed : `nullif(${trimmed}, '')`;
  const mayBeDecimal = (column: Column): boolean =>
    isUndecided(column) || column.learned.type?.startsWith('decimal') === true;
  const measures = sample.statesTypes && columns.some(mayBeDecimal) ? `, ${DIGITS}` : '';
  const found: TallyRow[][] = [];
  for (let after = sample.from; after < sample.to; after += BATCH_ROWS) {
    const stretch = narrowed(sample, `_seq > ${after} and _seq <= ${Math.min(sample.to, after + BATCH_ROWS)}`);
    const { relation, texts } = cells(stretch, columns);
    // Made apart from `unnest`, which would carry every column along for each value.
    const listed = `(select _delivery, ${list(texts)} as __cells from ${relation})`;
    const distinct = `(select _delivery, position, cell, count(*) as repeats from (
      select _delivery, unnest(range(${columns.length})) as position, unnest(__cells) as cell from ${listed}) group by all)`;
    const values = `(from (select _delivery, position, repeats, ${text} as text from ${distinct})
      where text is not null and ${condition})`;
    const query = `select _delivery as delivery, position, (${signs})::bigint as signs, sum(repeats)::double as cells,
      min(left(text, 40), 3) as examples${measures} from ${stack(values, layers)} group by all order by all`;
    found.push(await sample.session.rows<TallyRow>(query));
  }
  return found.flat().map(({ delivery, position, signs: bits, ...counts }) => ({
    delivery: Number(delivery),
    name: columns[Number(position)]?.name ?? '',
    tally: { ...counts, signs: BigInt(bits) },
  }));
}

/** The text of each column: cleaned if a setting rewrites it, and otherwise as it arrived. */
function cells({ rows, mayNest, read }: Sample, columns: readonly Column[]): { relation: string; texts: string[] } {
  const cleans = (column: Column): boolean => isRewritten(column, read);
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
