/** How one file writes one column: its decimal mark or date order, and which doubtful forms are numbers. Pure. */
import type { ReadConfig } from '../../config/schema/read.js';
import type { Column } from '../schema/columns.js';
import type { Convention } from '../state.js';
import { isWhole } from '../transform/values/numbers.js';
import type { Style } from '../transform/values/readings.js';
import { SIGN } from '../transform/values/signs.js';
import { cellsWith, type Evidence, having, lacking, shows } from './evidence.js';

export const EITHER = SIGN.eitherWithPoint | SIGN.eitherWithComma | SIGN.eitherOrder;
export const UNITS = [SIGN.dollar, SIGN.euro, SIGN.pound, SIGN.otherCurrency, SIGN.percent];
/** Signs that make a column one of amounts, in which `(5)` and `+5` are numbers. */
export const AMOUNT = UNITS.reduce((all, unit) => all | unit, SIGN.fraction | SIGN.negative | EITHER);

const SHOWN_BY: Readonly<Record<Convention, bigint>> = {
  '.': SIGN.point,
  ',': SIGN.comma,
  'day-first': SIGN.dayFirst,
  'month-first': SIGN.monthFirst,
};
const MARKS = ['.', ','] as const;
const ORDERS = ['day-first', 'month-first'] as const;

export interface Surroundings {
  readonly read: ReadConfig;
  /** The values of the file's other columns of numbers and dates. */
  readonly neighbours: Evidence;
  /** The source says that this column holds numbers. */
  readonly isStated: boolean;
  /** The file is of a format whose numbers have a point, such as JSON. */
  readonly typedFormat: boolean;
}

export interface Choice extends Style {
  /** The convention to remember for later files. */
  readonly habit?: Convention;
  /** What the convention rests on, where the column's own values leave it open. */
  readonly guess?: 'earlier files' | 'other columns' | 'custom';
}

function shownAmong(options: readonly Convention[], evidence: Evidence): Convention[] {
  return options.filter((convention) => shows(evidence, SHOWN_BY[convention]));
}

/** By the column's own values, else by earlier files, else by the file's other columns. Undefined if none says. */
function settle(
  options: readonly Convention[],
  { learned }: Column,
  own: Evidence,
  others: Evidence,
): Choice | undefined {
  const [shown, both] = shownAmong(options, own);
  if (shown) return both ? {} : { convention: shown, habit: shown };
  if (!shows(own, EITHER)) return {};
  if (learned.habit && options.includes(learned.habit)) return { convention: learned.habit, guess: 'earlier files' };
  const [nearby, conflicting] = shownAmong(options, others);
  if (nearby) return conflicting ? {} : { convention: nearby, habit: nearby, guess: 'other columns' };
  return undefined;
}

export function dateStyle(column: Column, evidence: Evidence, { neighbours }: Surroundings): Choice {
  const ambiguous = having(evidence, SIGN.eitherOrder);
  const isDotted = ambiguous.length > 0 && lacking(ambiguous, SIGN.dotted).length === 0;
  // Wherever dates are written with dots, the day comes first.
  if (isDotted && shownAmong(ORDERS, evidence).length === 0) {
    return { convention: 'day-first', guess: column.learned.habit === 'month-first' ? 'custom' : undefined };
  }
  return settle(ORDERS, column, evidence, neighbours) ?? {};
}

export function numberStyle(column: Column, evidence: Evidence, surroundings: Surroundings): Choice {
  const { read, neighbours: all, isStated, typedFormat } = surroundings;
  // Beside decimal points, another column's `2,4` may be a list, so it does not count.
  const neighbours = shows(all, SIGN.point) ? lacking(all, SIGN.pair) : all;
  const { learned, declared, type } = column;
  // A JSON file says nothing about how the stream's CSV files write numbers, so it replaces no habit.
  if (isStated) return { convention: '.', stated: true, habit: learned.habit ?? '.' };

  const listsPairs = !read.decimal && pairsAreLists(column, evidence, neighbours);
  const holdsAmounts = declared || shows(evidence, AMOUNT) || shows(neighbours, SIGN.accounting);
  const refuses = [
    ...(listsPairs ? (['pair'] as const) : []),
    ...(shows(evidence, SIGN.looseSign) && !holdsAmounts ? (['looseSign'] as const) : []),
  ];
  if (read.decimal) return { convention: read.decimal, refuses };

  const own = listsPairs ? lacking(evidence, SIGN.pair) : evidence;
  const onlyPoints = !shows(own, SIGN.eitherWithComma | SIGN.comma) && !shows(neighbours, SIGN.comma);
  if (onlyPoints && typedFormat) {
    return { convention: '.', habit: learned.habit ?? (shows(own, SIGN.point) ? '.' : undefined), refuses };
  }
  const canBeFraction = onlyPoints && !(declared && type && isWhole(type));
  const settled = settle(MARKS, column, own, neighbours);
  return { ...(settled ?? (canBeFraction ? { convention: '.', guess: 'custom' } : {})), refuses };
}

/** `2,4` is a list, not a fraction, where the column mostly has decimal points, or the rest of the file has only those. */
function pairsAreLists({ declared, learned }: Column, evidence: Evidence, neighbours: Evidence): boolean {
  if (!shows(evidence, SIGN.pair)) return false;
  if (shows(evidence, SIGN.point)) return cellsWith(evidence, SIGN.point) >= cellsWith(evidence, SIGN.comma);
  const hasSureCommas = shows(lacking(evidence, SIGN.pair), SIGN.comma) || shows(neighbours, SIGN.comma);
  return !declared && learned.habit !== ',' && !hasSureCommas && shows(neighbours, SIGN.point);
}

/** The values that are numbers or dates, given how the file writes them. */
export function readable(evidence: Evidence, kind: bigint, style: Style, { decimal }: ReadConfig): Evidence {
  const { convention, stated, refuses = [] } = style;
  const mark = stated && decimal === ',' ? undefined : decimal;
  const unreadable = refuses.reduce(
    (signs, form) => signs | SIGN[form],
    SIGN.text | (convention ? 0n : EITHER) | (mark ? SHOWN_BY[mark === '.' ? ',' : '.'] : 0n),
  );
  return lacking(having(evidence, kind), unreadable);
}
