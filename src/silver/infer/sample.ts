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
import { glance, type Judge, judgeNumbers, judgeTimes, SIGN } from '../transform/values/signs.js';
import { isTemporal } from '../transform/values/times.js';

/** By delivery, then by column. */
export type Evidence = ReadonlyMap<number, ReadonlyMap<string, number>>;

export interface Sample {
  readonly session: Session;
  readonly rows: string;
  /** The rows have `from < _seq <= to`. */
  readonly from: number;
  readonly to: number;
  readonly mayNest: boolean;
  readonly hints: BatchHints;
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

export async function gatherEvidence(sample: Sample, odd: readonly Column[]): Promise<Evidence> {
  const evidence = new Map<number, Map<string, number>>();
  const collect = async (columns: readonly Column[], condition: string, judge: Judge): Promise<void> => {
    for (const row of columns.length > 0 ? await signsOf(sample, columns, condition, judge) : []) {
      const name = columns[Number(row.position)]?.name ?? '';
      const ofDelivery = evidence.get(Number(row.delivery)) ?? new Map<string, number>();
      evidence.set(Number(row.delivery), ofDelivery.set(name, (ofDelivery.get(name) ?? 0) | row.signs));
    }
  };

  const telling = odd.filter((c) => isUndecided(c) || isNumeric(c.type) || (isTemporal(c.type) && !c.settings.format));
  await collect(telling, 'true', { layers: [], signs: glance(sample.read) });
  for (const { sign, reads, judge } of PARSERS) {
    const needsParser = (column: Column): boolean =>
      [...evidence.values()].some((ofDelivery) => {
        const signs = ofDelivery.get(column.name) ?? 0;
        return signs & sign && (isUndecided(column) ? !(signs & SIGN.text) : reads(column.type));
      });
    // The parsers tell only inferred columns from declared ones, and whole numbers from others.
    const kindOf = ({ declared, type }: Column): ColumnType | undefined =>
      declared && type ? (isNumeric(type) && isWhole(type) ? 'bigint' : 'double') : undefined;
    for (const [type, alike] of groupBy(telling.filter(needsParser), kindOf)) {
      await collect(alike, `${glance(sample.read)} = ${sign}`, judge(type, sample.read));
    }
  }
  return evidence;
}

interface Signs {
  readonly delivery: string;
  readonly position: string;
  readonly signs: number;
}

/** Each distinct value is judged once. A huge file is taken in stretches, so that those values fit in memory. */
async function signsOf(
  sample: Sample,
  columns: readonly Column[],
  condition: string,
  { layers, signs }: Judge,
): Promise<Signs[]> {
  // Trimming comes after the columns are put together, where it is one expression and sees each value once.
  const isClean = list(columns.map((column) => String(isRewritten(column, sample.read))));
  const text = `if(${isClean}[position + 1], cell, nullif(${withoutOuterSpace('cell')}, ''))`;
  const found: Signs[][] = [];
  for (let after = sample.from; after < sample.to; after += BATCH_ROWS) {
    const stretch = narrowed(sample, `_seq > ${after} and _seq <= ${Math.min(sample.to, after + BATCH_ROWS)}`);
    const { relation, texts } = cells(stretch, columns);
    // Made apart from `unnest`, which would carry every column along for each value.
    const listed = `(select _delivery, ${list(texts)} as __cells from ${relation})`;
    const distinct = `(select distinct * from (
      select _delivery, unnest(range(${columns.length})) as position, unnest(__cells) as cell from ${listed}))`;
    const values = `(from (select _delivery, position, ${text} as text from ${distinct})
      where text is not null and ${condition})`;
    const query = `select _delivery as delivery, position, bit_or(${signs})::integer as signs
      from ${stack(values, layers)} group by all`;
    found.push(await sample.session.rows<Signs>(query));
  }
  return found.flat();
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
