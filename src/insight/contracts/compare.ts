/** A change is breaking if a reader who relied on the old contract could now fail, or be misled. */
import { unique } from '../../core/collections.js';
import type { Contract, ContractColumn, ContractRules } from './types.js';

export interface ContractChange {
  readonly table: string;
  readonly breaking: boolean;
  readonly change: string;
}

type Finding = Omit<ContractChange, 'table'>;

const breaking = (change: string): Finding => ({ breaking: true, change });
const harmless = (change: string): Finding => ({ breaking: false, change });
const same = (a: unknown, b: unknown): boolean => JSON.stringify(a) === JSON.stringify(b);

/** Each type holds every value of those before it, and is read in the same way. */
const WIDENINGS = [
  ['tinyint', 'smallint', 'int', 'bigint'],
  ['float', 'double'],
];

/** Settings that change what a row, or a value in it, stands for. */
const MEANINGS = new Set(['history', 'snapshot', 'timezone', 'every']);

export function compareContracts(promised: readonly Contract[], current: readonly Contract[]): ContractChange[] {
  return unique([...promised, ...current].map(({ table }) => table)).flatMap((table) => {
    const [before, after] = [promised, current].map((contracts) => contracts.find((found) => found.table === table));
    const findings =
      before && after
        ? compareTable(before, after)
        : [before ? breaking('the table is gone, or has not been made yet') : harmless('the table is new')];
    return findings.map((finding) => ({ table, ...finding }));
  });
}

function compareTable(before: Contract, after: Contract): Finding[] {
  const [was, is] = [before.format, after.format];
  const known = new Set(before.columns.map(({ name }) => name));
  const current = new Map(after.columns.map((column) => [column.name, column]));
  const kept = [...current.keys()].filter((name) => known.has(name));
  const sources = ({ sources }: Contract): string[] =>
    sources.map(({ kind, name, format }) => `${kind} ${name} ${format}`);
  return [
    ...before.columns.flatMap((column) => compareColumn(column, current.get(column.name))),
    ...after.columns.filter(({ name }) => !known.has(name)).map(({ name }) => harmless(`column ${name} is new`)),
    !same(
      kept,
      [...known].filter((name) => current.has(name)),
    ) && harmless('the columns are in another order'),
    ...compareKeys(before.rules, after.rules),
    ...compareExpectations(before.rules.expect, after.rules.expect),
    ...compareSettings(before.rules.settings, after.rules.settings),
    (was.type !== is.type || was.reader < is.reader) &&
      breaking(`it now needs a ${is.type} reader of version ${is.reader}`),
    !same(was.partition_by, is.partition_by) &&
      harmless(`it is now partitioned by ${is.partition_by.join(', ') || 'nothing'}`),
    !same(sources(before), sources(after)) && harmless('its sources have changed'),
  ].filter((finding) => finding !== false);
}

function compareColumn(before: ContractColumn, after: ContractColumn | undefined): Finding[] {
  const column = `column ${before.name}`;
  if (!after) return [breaking(`${column} is gone`)];
  const retyped = before.origin === 'untyped' || widens(before.type, after.type) ? harmless : breaking;
  return [
    before.type !== after.type && retyped(`${column} was ${before.type} and is now ${after.type}`),
    before.required && !after.required && breaking(`${column} may now be NULL`),
    !before.required && after.required && harmless(`${column} is now required`),
    before.expression !== after.expression && harmless(`${column} is derived in another way`),
  ].filter((finding) => finding !== false);
}

function widens(from: string, to: string): boolean {
  const [before, after] = [from, to].map((type) => /^decimal\((\d+),(\d+)\)$/.exec(type)?.slice(1).map(Number));
  if (before && after) {
    const [[digits = 0, scale = 0], [newDigits = 0, newScale = 0]] = [before, after];
    return newScale >= scale && newDigits - newScale >= digits - scale;
  }
  return WIDENINGS.some((types) => types.includes(from) && types.indexOf(from) < types.indexOf(to));
}

function compareKeys(before: ContractRules, after: ContractRules): Finding[] {
  const [was, is] = [describeKey(before), describeKey(after)];
  if (was === is) return [];
  // A new key keeps the old promise if it is at least as strict: any unique key implies unique whole rows, and a key
  // that is unique in the whole table is unique within any scope.
  const coversKey = before.key === 'row' ? after.key !== undefined : columnsOf(before) === columnsOf(after);
  const coversScope = after.key_scope === undefined || after.key_scope === before.key_scope;
  const judge = before.key === undefined || (coversKey && coversScope) ? harmless : breaking;
  return [judge(`its key was ${was} and is now ${is}`)];
}

function columnsOf({ key }: ContractRules): string {
  return key === 'row' ? 'the whole row' : key ? `(${key.toSorted().join(', ')})` : 'none';
}

function describeKey(rules: ContractRules): string {
  return rules.key_scope ? `${columnsOf(rules)} ${rules.key_scope}` : columnsOf(rules);
}

/** Whether one condition implies another cannot be known, so any edit of an enforced one counts as a loss. */
function compareExpectations(before: ContractRules['expect'], after: ContractRules['expect']): Finding[] {
  const enforced = Object.values(after).filter((rule) => rule.else !== 'warn');
  const lost = Object.entries(before).flatMap(([name, rule]) => {
    const now = Object.hasOwn(after, name) ? after[name] : undefined;
    if (now && sameSql(now.check, rule.check) && now.else === rule.else) return [];
    if (rule.else === 'warn' || enforced.some(({ check }) => sameSql(check, rule.check))) {
      return [harmless(`expectation ${name} ${now ? 'has changed' : 'is gone or renamed'}`)];
    }
    return [breaking(`expectation ${name} (${rule.check}) is ${now ? `now ${now.check}, else ${now.else}` : 'gone'}`)];
  });
  const added = Object.keys(after).filter((name) => !Object.hasOwn(before, name));
  return [...lost, ...added.map((name) => harmless(`expectation ${name} is new`))];
}

function compareSettings(before: ContractRules['settings'], after: ContractRules['settings']): Finding[] {
  return unique([...Object.keys(before), ...Object.keys(after)]).flatMap((name) => {
    const [was, is] = [String(before[name] ?? 'unset'), String(after[name] ?? 'unset')];
    if (sameSql(was, is)) return [];
    if (name === 'sql') return [harmless('its SQL has changed')];
    return [(MEANINGS.has(name) ? breaking : harmless)(`${name} was ${was} and is now ${is}`)];
  });
}

/** Whether two pieces of SQL are equal, ignoring white space outside quotes. */
function sameSql(a: string, b: string): boolean {
  const tokens = (sql: string): string[] => sql.match(/'[^']*'|"[^"]*"|\w+|\S/g) ?? [];
  return same(tokens(a), tokens(b));
}
