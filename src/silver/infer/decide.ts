/** From a file's evidence to decisions: a column's type, and how the file writes it. Pure. */
import type { ReadConfig } from '../../config/schema/read.js';
import type { Notice } from '../../core/notices.js';
import type { Column } from '../schema/columns.js';
import type { Delivery } from '../schema/deliveries.js';
import { isTypedFormat, statedType } from '../schema/stated.js';
import type { InferredType, Learned, SchemaChange } from '../state.js';
import type { Style } from '../transform/values/readings.js';
import { SIGN } from '../transform/values/signs.js';
import { cellsIn, type Evidence, having, isFew, lacking, shows } from './evidence.js';
import { areVersions, commonestKind, hasLongWhole, heldBy, kindOf, narrowest, widened } from './fit.js';
import { readingNotices, rescuedNotice, textNotice, versionNotice, widenedNotice } from './notices.js';
import { isUndecided } from './sample.js';
import { AMOUNT, type Choice, dateStyle, EITHER, numberStyle, readable, UNITS } from './style.js';
import { isNamedAsVersion } from './version-names.js';

export interface Verdict {
  readonly learned: Learned;
  readonly style?: Style;
  readonly change?: Pick<SchemaChange, 'change' | 'message'>;
  readonly notices?: readonly Notice[];
}

/** The columns that identify rows, and to what. Dedup compares rescued text; gold would merge the rows of NULL keys. */
export type Keys = ReadonlyMap<string, 'dedup' | 'gold'>;

/** What is known beside the values. */
export interface Circumstances {
  readonly read: ReadConfig;
  readonly delivery: Delivery;
  readonly keys: Keys;
  /** The columns that cannot widen to text. */
  readonly pinned: ReadonlySet<string>;
  /** For the whole-number columns that gain a leading zero here: whether all their values have had one width. */
  readonly evenWidths: ReadonlyMap<string, boolean>;
}

/** One column of one file, read as values of one kind. */
interface Case {
  readonly column: Column;
  /** All but the words for NULL. */
  readonly values: Evidence;
  readonly kind: bigint;
  readonly choice: Choice;
  /** Those of `values` that can be read as that kind. */
  readonly read: Evidence;
  /** The type that the source gives the column. */
  readonly stated?: InferredType;
}

/** Verdicts on those of the columns about which a delivery shows something. */
export function judgeDelivery(
  columns: readonly Column[],
  evidence: ReadonlyMap<string, Evidence>,
  circumstances: Circumstances,
): Map<string, Verdict> {
  // A column with text in it, or versions, says nothing about how the file writes numbers and dates.
  const telling = [...evidence].filter(
    ([name, found]) => !shows(found, SIGN.text | SIGN.maybeNumber | SIGN.maybeTime) && !areVersions(name, found),
  );
  const verdicts = columns.flatMap((column) => {
    const found = evidence.get(column.name);
    if (!found) return [];
    const neighbours = shows(found, EITHER | SIGN.pair) ? telling.filter(([name]) => name !== column.name) : [];
    const matter = caseOf(
      column,
      found,
      neighbours.flatMap(([, other]) => other),
      circumstances,
    );
    return [[column.name, judge(matter, circumstances)] as const];
  });
  return new Map(verdicts);
}

function caseOf(column: Column, found: Evidence, neighbours: Evidence, { read, delivery }: Circumstances): Case {
  const values = lacking(found, SIGN.nullWord);
  const said = statedType(delivery, column);
  const stated = said === 'number' ? undefined : said;
  const type = isUndecided(column) ? stated : column.type;
  const kind = type ? kindOf(type) : commonestKind(values);
  const isStated = said === 'number' || kindOf(stated) === SIGN.number;
  const surroundings = { read, neighbours, isStated, typedFormat: isTypedFormat(delivery) };
  const styleOf = kind === SIGN.number ? numberStyle : kind === SIGN.day ? dateStyle : undefined;
  const choice = styleOf?.(column, values, surroundings) ?? {};
  return { column, values, kind, choice, read: readable(values, kind, choice, read), stated };
}

function judge(matter: Case, circumstances: Circumstances): Verdict {
  const { column, choice, read } = matter;
  const learned = { ...column.learned, ...(choice.habit && { habit: choice.habit }) };
  if (isUndecided(column)) return firstType(matter, learned);
  if (column.declared || !learned.type) {
    return { learned, style: choice, notices: readingNotices(column.name, read, choice) };
  }
  return laterType(matter, learned, learned.type, circumstances);
}

function misfitsOf({ values, read, choice }: Case, type: InferredType): Evidence {
  const held = new Set(heldBy(type, read, choice.convention));
  return values.filter((tally) => !held.has(tally));
}

function firstType(matter: Case, { name, habit }: Learned): Verdict {
  const { column, values, kind, choice, read, stated } = matter;
  const type = stated ? widened(stated, column, read, choice.convention) : narrowest(kind, read, choice.convention);
  const typed = (learned: Learned): Verdict => ({
    learned,
    change: { change: 'typed', message: `${name} is ${learned.type}` },
  });
  const text = (notice?: Notice): Verdict =>
    notice
      ? {
          learned: { name, type: 'string' },
          change: { change: 'kept as text', message: `${name} is kept as text` },
          notices: [notice],
        }
      : typed({ name, type: 'string' });
  if (stated === 'string') return text();

  const all = misfitsOf(matter, type);
  const misfits = lacking(all, SIGN.spreadsheetError);
  if (!stated) {
    if (misfits.length + read.length === 0) return { learned: { name, type: 'string', provisional: true } };
    if (areVersions(name, lacking(values, SIGN.spreadsheetError))) {
      return text(isNamedAsVersion(name) ? undefined : versionNotice(name, read));
    }
    if (misfits.length > 0) return text(whyText(matter, type, misfits));
    const mixesUnits = UNITS.filter((unit) => shows(read, unit)).length > 1;
    if (mixesUnits || (shows(read, SIGN.plus) && !shows(read, AMOUNT))) return text();
  }
  const long = type === 'bigint' && hasLongWhole(read) ? true : undefined;
  const notices = [...readingNotices(name, read, choice), ...(all.length > 0 ? [rescuedNotice(name, type, all)] : [])];
  return { ...typed({ name, type, long, habit }), style: choice, notices };
}

/** Undefined for a column that is plainly text, such as one of names, or of codes with leading zeros. */
function whyText({ column, values }: Case, type: InferredType, misfits: Evidence): Notice | undefined {
  const [odd, all] = [cellsIn(misfits), cellsIn(values)];
  const awaitsSetting = lacking(misfits, EITHER | SIGN.shortYear | SIGN.pair).length === 0;
  const hasFewOdd = isFew(odd, all - odd) && !shows(misfits, SIGN.code);
  return awaitsSetting || hasFewOdd
    ? textNotice(column.name, type, misfits, odd === 1 ? 'one cell' : 'a few cells')
    : undefined;
}

function laterType(matter: Case, before: Learned, from: InferredType, circumstances: Circumstances): Verdict {
  const { column, choice, read } = matter;
  const { name } = column;
  const { keys, pinned, evenWidths } = circumstances;
  const type = widened(from, column, read, choice.convention);
  const misfits = misfitsOf(matter, type);
  const toText = pinned.has(name) ? undefined : needsText(matter, from, misfits, circumstances);
  const change = (to: InferredType): Verdict['change'] => ({
    change: 'widened',
    message: `${name} widens from ${from} to ${to}`,
  });
  if (toText) return { learned: { name, type: 'string' }, change: change('string'), notices: [toText] };

  const learned: Learned = {
    ...before,
    type,
    ...(type === 'bigint' && hasLongWhole(read) && { long: true }),
    ...(evenWidths.has(name) && { uneven: true }),
  };
  const rescues = misfits.length > 0 && !(pinned.has(name) && keys.get(name) === 'gold');
  const notices = [...readingNotices(name, read, choice), ...(rescues ? [rescuedNotice(name, type, misfits)] : [])];
  return { learned, style: choice, change: type === from ? undefined : change(type), notices };
}

/** Why a typed column must become text rather than leave NULL in a cell; undefined if it need not. */
function needsText(
  matter: Case,
  from: InferredType,
  misfits: Evidence,
  { keys, evenWidths }: Circumstances,
): Notice | undefined {
  const { column, values, stated } = matter;
  const { name } = column;
  const because = (why: string, odd: Evidence): Notice | undefined =>
    odd.length > 0 ? widenedNotice(name, from, why, odd) : undefined;
  if (evenWidths.get(name)) return because('it holds codes of one width', having(values, SIGN.code));
  if (from === 'bigint' && isNamedAsVersion(name) && areVersions(name, values)) {
    return because('it holds versions', having(values, SIGN.point | SIGN.eitherWithPoint));
  }
  if (keys.has(name)) return because('it identifies rows', misfits);
  return stated === 'string' ? because('the source says that it is text', misfits) : undefined;
}
