/** What a later file does to a column that has a type: it fits, widens the column, or has values rescued. Pure. */
import type { Notice } from '../../core/notices.js';
import type { InferredType, Learned } from '../state.js';
import { SIGN } from '../transform/values/signs.js';
import { type Evidence, having } from './evidence.js';
import { areVersions, hasLongWhole, widened } from './fit.js';
import { readingNotices, rescuedNotice, widenedNotice } from './notices.js';
import { type Case, type Circumstances, misfitsOf, type Verdict } from './verdict.js';
import { isNamedAsVersion } from './version-names.js';

export function laterType(matter: Case, before: Learned, from: InferredType, circumstances: Circumstances): Verdict {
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
  if (from === 'bigint' && (isNamedAsVersion(name) || keys.has(name)) && areVersions(name, values)) {
    return because('it holds versions', having(values, SIGN.point | SIGN.eitherWithPoint));
  }
  if (keys.has(name)) return because('it identifies rows', misfits);
  return stated === 'string' ? because('the source says that it is text', misfits) : undefined;
}
