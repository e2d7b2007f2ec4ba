/** What a user is told about a guess at a column's type or values. Pure. */
import { type Notice, quoting } from '../../core/notices.js';
import type { ColumnType } from '../schema/columns.js';
import { ambiguityAdvice } from '../transform/values/convert.js';
import { SIGN } from '../transform/values/signs.js';
import { type Evidence, examplesOf, having, lacking, shows } from './evidence.js';
import { type Choice, EITHER } from './style.js';

const declaring = (topic: string, name: string, message: string): Notice => ({
  key: `${topic}:${name}`,
  message,
  setting: `columns.${name}`,
});

const suchAs = (values: Evidence): string => quoting(` such as ${examplesOf(values)}`);

const QUOTED = String.raw`"(?:[^"\\]|\\.)*"`;

/** Each way in which a notice here brings in examples. The formats that one suggests come after a comma, and stay. */
const EXAMPLES = new RegExp(`(?:(?<!,) such as |: | and now has )${QUOTED}(?:, ${QUOTED})*`, 'g');

/** For a notice as silver stores it, which no longer marks what it quotes. */
export function withoutExamples(notice: Notice): Notice {
  return { ...notice, message: notice.message.replace(EXAMPLES, '') };
}

const valuesOf = (name: string, values: Evidence, signs: bigint): string =>
  `Values of ${name}${suchAs(having(values, signs))}`;

const settingFor = (temporal: boolean): string => (temporal ? 'read.dates' : 'read.decimal');

const READ_AS = {
  '.': 'with a decimal point',
  ',': 'with a decimal comma',
  'day-first': 'day-first',
  'month-first': 'month-first',
} as const;

const GROUNDS = {
  'earlier files': 'as in earlier files',
  'other columns': "like the file's other columns",
  custom: 'as is usual',
} as const;

/** For values that were read, where they could have been read otherwise or have lost something. */
export function readingNotices(name: string, values: Evidence, { convention, guess }: Choice): Notice[] {
  const notices: Notice[] = [];
  if (convention && guess) {
    const setting = settingFor(shows(values, SIGN.day));
    const message = `${valuesOf(name, values, EITHER)} can be read in two ways, and were read ${READ_AS[convention]}, ${GROUNDS[guess]}. To choose, set ${setting}.`;
    notices.push({ key: `spelling:${name}:${convention}`, message, setting });
  }
  if (shows(values, SIGN.percent)) {
    const message = `${valuesOf(name, values, SIGN.percent)} were read without the percent sign, so 12% is 12. For 0.12, set derive.${name} to "${name} / 100".`;
    notices.push({ key: `percent:${name}`, message, setting: `derive.${name}` });
  }
  if (shows(values, SIGN.submicro)) {
    const message = `${valuesOf(name, values, SIGN.submicro)} were cut to microseconds, which is what a timestamp holds. To keep every digit, set columns.${name} to string.`;
    notices.push(declaring('nanoseconds', name, message));
  }
  return notices;
}

/** Where one setting would make these values readable: a notice that says which, and then `outcome`. */
function forWantOfSetting(name: string, values: Evidence, outcome: string): Notice | undefined {
  if (shows(values, EITHER)) {
    const temporal = shows(values, SIGN.eitherOrder);
    const message = `${valuesOf(name, values, EITHER)} ${ambiguityAdvice(name, temporal)} ${outcome}`;
    return { key: `ambiguous:${name}`, message, setting: settingFor(temporal) };
  }
  if (shows(values, SIGN.shortYear)) {
    const message = `${valuesOf(name, values, SIGN.shortYear)} have a two-digit year, so their century and order would be a guess. Set columns.${name}.format, such as "%d.%m.%y" or "%d-%b-%y". ${outcome}`;
    return declaring('year', name, message);
  }
  if (lacking(values, SIGN.pair).length === 0) {
    const message = `${valuesOf(name, values, SIGN.pair)} are not read as fractions, because the file has decimal points. If they are, set read.decimal to ",". ${outcome}`;
    return { key: `pairs:${name}`, message, setting: 'read.decimal' };
  }
  return undefined;
}

/** For a column that is text although most of its values would fit `type`, or would with a setting. */
export function textNotice(name: string, type: ColumnType, misfits: Evidence, cells: string): Notice {
  const message = `${name} is text because of ${cells}${quoting(`: ${examplesOf(misfits)}`)}. The others would make it ${type}. List them in read.nulls or declare columns.${name}, then rebuild.`;
  return (
    forWantOfSetting(name, misfits, 'Then rebuild: until then the column is text.') ?? declaring('text', name, message)
  );
}

export function rescuedNotice(name: string, type: ColumnType, misfits: Evidence): Notice {
  const message = `${name} is ${type}, so values${suchAs(misfits)} are NULL, with their text in _rescued. For another type, declare columns.${name} and rebuild.`;
  return (
    forWantOfSetting(name, misfits, 'Until then they are NULL, with their text in _rescued.') ??
    declaring('rescued', name, message)
  );
}

export function versionNotice(name: string, values: Evidence): Notice {
  const message = `${name} is text, because values${suchAs(values)} look like versions, where 1.10 is not 1.1. If they are numbers, set columns.${name} to double and rebuild.`;
  return declaring('version', name, message);
}

export function widenedNotice(name: string, from: ColumnType, why: string, values: Evidence): Notice {
  const message = `${name} has widened from ${from} to text, because ${why}${quoting(` and now has ${examplesOf(values)}`)}. To quarantine such rows instead, set columns.${name} to ${from} and rebuild.`;
  return declaring('widened', name, message);
}
