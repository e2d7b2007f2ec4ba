/** The type of a column, from the first file that gives it values. Pure. */
import type { Notice } from '../../core/notices.js';
import type { InferredType, Learned } from '../state.js';
import { SIGN } from '../transform/values/signs.js';
import { cellsIn, type Evidence, isFew, lacking, shows } from './evidence.js';
import { areVersions, hasLongWhole, narrowest, widened } from './fit.js';
import { readingNotices, rescuedNotice, textNotice, versionNotice } from './notices.js';
import { AMOUNT, EITHER, UNITS } from './style.js';
import { type Case, type Circumstances, misfitsOf, type Verdict } from './verdict.js';
import { isNamedAsVersion } from './version-names.js';

export function firstType(matter: Case, { name, habit }: Learned, { keys }: Circumstances): Verdict {
  const { column, values, kind, choice, read, stated } = matter;
  const typed = (learned: Learned, notices?: readonly Notice[]): Verdict => ({
    learned,
    change: { change: 'typed', message: `${name} is ${learned.type}` },
    notices,
  });
  const text = (notice?: Notice): Verdict => typed({ name, type: 'string' }, notice && [notice]);
  if (stated === 'string') return text();

  const type = stated ? widened(stated, column, read, choice.convention) : narrowest(kind, read, choice.convention);
  const all = misfitsOf(matter, type);
  // A spreadsheet error says nothing about the type, but in a key it must not turn NULL.
  const misfits = keys.has(name) ? all : lacking(all, SIGN.spreadsheetError);
  if (!stated) {
    if (misfits.length + read.length === 0) return { learned: { name, type: 'string', provisional: true } };
    if (areVersions(name, lacking(values, SIGN.spreadsheetError))) {
      return text(isNamedAsVersion(name) ? undefined : versionNotice(name, read));
    }
    if (misfits.length > 0) {
      const verdict = text(whyText(matter, type, misfits));
      const change = { change: 'kept as text', message: `${name} is kept as text` } as const;
      return verdict.notices && shows(misfits, EITHER) ? { ...verdict, change } : verdict;
    }
    const mixesUnits = UNITS.filter((unit) => shows(read, unit)).length > 1;
    if (mixesUnits || (shows(read, SIGN.plus) && !shows(read, AMOUNT))) return text();
  }
  const long = type === 'bigint' && hasLongWhole(read) ? true : undefined;
  const notices = [...readingNotices(name, read, choice), ...(all.length > 0 ? [rescuedNotice(name, type, all)] : [])];
  return { ...typed({ name, type, long, habit }, notices), style: choice };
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
