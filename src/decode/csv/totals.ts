/**
 * Checks the figures of rows that may be totals against the records. Nothing is added up until a file has such a row,
 * so other files pay nothing.
 */
import { unique } from '../../core/collections.js';
import type { Piece } from '../buffer/row-buffer.js';
import { valuesIn } from '../buffer/values.js';
import type { Workspace } from '../records.js';
import { totalLabel } from './labels.js';
import { kindOf } from './sample.js';
import type { Fields } from './split.js';

export interface Suspect {
  readonly fields: Fields;
  /** The rows between the suspect before it, or the start, and this one. */
  readonly after: readonly Piece[];
  /** Whether no record follows it. */
  readonly isAtEnd: boolean;
}

/** A column's sum, taking each of the point and the comma for the decimal mark, and the number of its values. */
type Sum = readonly [point: number, comma: number, count: number];
type Sums = ReadonlyMap<number, Sum>;

const NOTHING: Sum = [0, 0, 0];

/** A subtotal may cover the groups of up to this many lesser ones. */
const MOST_NESTED = 64;

/** Which suspects are totals. `rest` is the rows after the last of them. */
export async function findTotals(
  workspace: Workspace,
  suspects: readonly Suspect[],
  rest: readonly Piece[],
): Promise<boolean[]> {
  const slots = unique(suspects.flatMap(({ fields }) => figuresOf(fields)));
  /** The sums from the start up to each suspect, and last those of the whole file. */
  const running: Sums[] = [];
  for (const pieces of [...suspects.map(({ after }) => after), rest]) {
    const sums = new Map(running.at(-1));
    for (const slot of slots) {
      for (const piece of pieces) {
        for (const { text, times } of await valuesIn(workspace, piece, slot))
          sums.set(slot, plus(sums.get(slot), text, times));
      }
    }
    running.push(sums);
  }

  const whole = running.at(-1);
  const groups = suspects.map(({ fields }, index) => {
    const starts = [undefined, ...running.slice(Math.max(0, index - MOST_NESTED), index)];
    return Math.max(...starts.map((from) => rowsSummed(fields, from, running[index])));
  });
  // Among many rows of a company called Total, one will sooner or later equal the rows before it.
  const hasSubtotals =
    groups.filter((rows) => rows > 0).length > Math.max(1, suspects.length / 2) && Math.max(...groups) > 1;
  return suspects.map(({ fields, after, isAtEnd }, index) => {
    if (hasSubtotals && (groups[index] ?? 0) > 0) return true;
    const isAtTop = index === 0 && after.every(({ rows }) => rows === 0);
    if (!isAtEnd && !isAtTop) return false;
    const isUnderEmptyExport = isAtTop && isAtEnd && !/[1-9]/.test(fields.join());
    if (isUnderEmptyExport) return true;
    // A single record proves little, unless one word is all that the row has besides its figures.
    const isBare =
      isAtEnd && /^(grand )?\p{L}+\W*$/iu.test(fields.filter((field) => field && kindOf(field) !== 'number').join());
    const withOthers = (): Sums =>
      withRows(
        whole,
        slots,
        suspects.filter((other) => !other.isAtEnd && other.fields !== fields),
      );
    return [whole, withOthers()].some((sums) => rowsSummed(fields, undefined, sums) > (isBare ? 0 : 1));
  });
}

/** The cells with a number after the label. One before it, such as an id, is no figure. */
function figuresOf(fields: Fields): number[] {
  const label = totalLabel(fields, Infinity);
  const numbers = [...fields.keys()].filter((slot) => kindOf(fields[slot]) === 'number');
  const after = numbers.filter((slot) => slot > label);
  return after.length > 0 ? after : numbers;
}

/** The number of records in a range if most of a row's figures are their sums or averages; otherwise 0. */
function rowsSummed(fields: Fields, from: Sums | undefined, to: Sums | undefined): number {
  let [agreeing, differing, rows] = [0, 0, 0];
  for (const slot of figuresOf(fields)) {
    const text = fields[slot] ?? '';
    const [high, low] = [to?.get(slot) ?? NOTHING, from?.get(slot) ?? NOTHING];
    const count = high[2] - low[2];
    const agrees = (['.', ','] as const).some((mark, side) => {
      const [figure, sum] = [numberIn(text, mark), (high[side] as number) - (low[side] as number)];
      // The records may have been rounded for printing, after the total was worked out.
      const decimals = new RegExp(`[${mark}](\\d+)\\D*$`).exec(text)?.[1]?.length;
      const unit = decimals === undefined ? 0 : 10 ** -decimals;
      const isNear = (value: number, error: number): boolean =>
        Math.abs(value - figure) <= error + 1e-9 * Math.abs(figure);
      const isMean = unit > 0 && count > 1 && isNear(sum / count, unit / 2);
      return isNear(sum, (unit * Math.sqrt(Math.max(0, count - 1))) / 2 + (count > 1 ? unit / 2 : 0)) || isMean;
    });
    if (agrees && /[1-9]/.test(text)) [agreeing, rows] = [agreeing + 1, Math.max(rows, count)];
    else if (!agrees && !text.includes('%')) differing++;
  }
  return agreeing > differing ? rows : 0;
}

function withRows(sums: Sums | undefined, slots: readonly number[], rows: readonly Suspect[]): Sums {
  return new Map(
    slots.map((slot) => [
      slot,
      rows.reduce((sum, { fields }) => plus(sum, fields[slot] ?? '', 1), sums?.get(slot) ?? NOTHING),
    ]),
  );
}

function plus([point, comma, count]: Sum = NOTHING, text: string, times: number): Sum {
  if (kindOf(text) !== 'number') return [point, comma, count];
  return [point + times * (numberIn(text, '.') || 0), comma + times * (numberIn(text, ',') || 0), count + times];
}

/** `(1,250.50)`, `-1.250,50 €` and `1250.5-` are all negative. */
function numberIn(text: string, mark: '.' | ','): number {
  if (mark === '.' && !Number.isNaN(Number(text))) return Number(text);
  const size = Number(text.replace(mark === '.' ? /[^\d.]/g : /[^\d,]/g, '').replace(',', '.'));
  return /[-−(]/.test(text) ? -size : size;
}
