/** From a file's evidence to decisions: a column's type, and how the file writes it. Pure. */
import { schemaType } from '../../decode/stated-types.js';
import type { Column } from '../schema/columns.js';
import { isTypedFormat, statedType, statementOn } from '../schema/stated.js';
import { SIGN } from '../transform/values/signs.js';
import { type Evidence, lacking, shows } from './evidence.js';
import { firstType } from './first-type.js';
import { areVersions, commonestKind, kindOf } from './fit.js';
import { laterType } from './later-type.js';
import { readingNotices } from './notices.js';
import { isUndecided } from './sample.js';
import { dateStyle, EITHER, numberStyle, readable } from './style.js';
import type { Case, Circumstances, Verdict } from './verdict.js';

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
    const isDoubtful = shows(found, EITHER | SIGN.pair | SIGN.looseSign);
    const neighbours = isDoubtful ? telling.flatMap(([name, other]) => (name === column.name ? [] : other)) : [];
    const matter = caseOf(column, found, neighbours, circumstances);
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
  const isBySchema = schemaType(statementOn(delivery, column)) !== undefined;
  return { column, values, kind, choice, read: readable(values, kind, choice, read), stated, isBySchema };
}

function judge(matter: Case, circumstances: Circumstances): Verdict {
  const { column, choice, read } = matter;
  const learned = { ...column.learned, ...(choice.habit && { habit: choice.habit }) };
  if (isUndecided(column)) return firstType(matter, learned, circumstances);
  if (column.declared || !learned.type) {
    return { learned, style: choice, notices: readingNotices(column.name, read, choice) };
  }
  return laterType(matter, learned, learned.type, circumstances);
}
