/** Derive, required, expect and late: typed rows to a table of the batch, in which each row has its verdict. */
import { LakefeedError, messageOf } from '../../core/errors.js';
import { closest, didYouMean } from '../../core/suggest.js';
import type { Field } from '../../delta/schema.js';
import { hasChanges } from '../../lake/stored/messages.js';
import { UNTYPED } from '../../lake/stored/silver.js';
import { cast, utcInstant } from '../../sql/casts.js';
import { enclosed, ident, idents, literal, timestampLiteral } from '../../sql/quote.js';
import type { Session } from '../../sql/session.js';
import { materializeSlices, slicesOf } from '../../sql/slices.js';
import { type Rules, systemFields } from '../rules/parse.js';
import { describeFields } from '../schema/bind.js';
import { declaredName, findField } from '../schema/keys.js';
import type { ReadPlan } from '../schema/read-plan.js';
import { type Check, typedRows, verdictOf } from './cast.js';

export interface CheckedBatch {
  /**
   * A relation with the data columns, silver's own but for the absent ones, `__reason`, `__message`, `__late` and a
   * `__warn<n>` for each of `warnings`.
   */
  readonly table: string;
  readonly rows: number;
  /** The data columns. */
  readonly fields: readonly Field[];
  readonly warnings: readonly string[];
}

export interface CheckInput {
  readonly session: Session;
  readonly rules: Rules;
  readonly reading: ReadPlan;
  readonly bronzeRows: string;
  /** Their `_seq` is above this, and at most the reading's `to`. */
  readonly from: number;
  /** The lineage columns that no row has. */
  readonly absent: readonly string[];
  /** Milliseconds since the epoch. */
  readonly watermark?: number;
}

/** The column that a setting names. One that is not there stops the stream: taken as NULL, it could merge every row. */
export function columnNamed(rules: Rules, fields: readonly Field[], key: string, setting: string): Field {
  const found = findColumn(rules, fields, key);
  if (found) return found;
  throw new LakefeedError('data', {
    where: rules.locate(setting),
    why: `the stream has no column "${key}"`,
    fix: `${didYouMean(
      key,
      fields.map(({ name }) => name),
    )} If it is yet to come, declare it under \`columns\`.`,
  });
}

function findColumn(rules: Rules, fields: readonly Field[], key: string): Field | undefined {
  return findField(rules.settings, [...fields, ...systemFields(rules)], key);
}

/** The event time as an instant, if the stream has a watermark. */
export function eventTime(rules: Rules, fields: readonly Field[]): { column: Field; instant: string } | undefined {
  if (!rules.settings.watermark) return undefined;
  const column = columnNamed(rules, fields, rules.settings.watermark.column, 'watermark');
  if (column.metadata[UNTYPED]) return { column, instant: 'null::timestamptz' };
  if (column.type === 'timestamp') return { column, instant: ident(column.name) };
  if (column.type === 'date') return { column, instant: utcInstant(ident(column.name)) };
  throw new LakefeedError('data', {
    where: rules.locate('watermark'),
    why: `the column "${column.name}" holds no dates or timestamps`,
    fix: 'Declare it under `columns` as a timestamp, with a `format` if it needs one.',
  });
}

export async function checkBatch(input: CheckInput): Promise<CheckedBatch> {
  const { session, rules, reading, absent } = input;
  // Calendar functions are many times faster on plain timestamps, which do wherever no expression could tell.
  const zoned = reading.schema.columns.some(
    ({ name, type }) => type === 'timestamp' && rules.zoneSensitive.has(name.toLowerCase()),
  );
  const { isBulk } = session;
  const fields = await describeFields(session, rules, reading.schema.columns, zoned);
  const warnings = Object.entries(rules.settings.expect).filter(([, rule]) => rule.else === 'warn');
  const store = async (guarded: boolean): Promise<CheckedBatch> => {
    const checked = (bronzeRows: string): string => {
      const typed = typedRows(bronzeRows, reading, rules, { zoned, isBulk });
      const judged = withVerdicts(input, withDerived(typed, rules, guarded), fields, guarded);
      const all = withLateness(input, judged, fields, zoned);
      return absent.length > 0 ? `select * exclude (${idents(absent)}) from (${all})` : all;
    };
    const slices = slicesOf(session, input.from, reading.to).map(
      ({ from, to }) => `(from ${input.bronzeRows} where _seq > ${from} and _seq <= ${to})`,
    );
    const { name, rows } = await (isBulk
      ? materializeSlices(session, slices.map(checked), ['_seq', '__reason'])
      : session.materialize('batch', checked(input.bronzeRows)));
    return { table: name, rows, fields, warnings: warnings.map(([rule]) => rule) };
  };
  try {
    return await store(false);
  } catch (error) {
    // An expression can fail on one row, as a cast of odd text does. Finding which costs time, so it is done only now.
    if (!/^(Conversion|Invalid Input|Out of Range) Error/.test(messageOf(error))) throw error;
    return store(true);
  }
}

/** NULL where the expression raises an error. Inside a CASE, no part of it is moved out and computed unguarded. */
const attempted = (sql: string): string => `case when _seq is not null then try(${sql}) end`;
const failsToCompute = (sql: string): string => `${attempted(`${sql} is null`)} is null`;
const EARLIER = ['__reason is not null', '__reason', '__message'] as const;

/** A delete may have no values but its key. Were a rule to reject it, its row would stay in gold. */
function unlessDeleted({ messageFields = [] }: Rules, broken: string): string {
  return hasChanges(messageFields) ? `(${broken} and not _deleted)` : broken;
}

function withDerived(typed: string, rules: Rules, guarded: boolean): string {
  return Object.entries(rules.settings.derive).reduce((rows, [name, expression]) => {
    const sql = enclosed(expression);
    const value = guarded ? attempted(sql) : sql;
    const message = literal(`${name}: ${rules.asWritten(expression)} cannot be computed for this row.`);
    const checks = guarded
      ? [{ broken: unlessDeleted(rules, failsToCompute(sql)), reason: `type:${name}`, message }]
      : [];
    const others = `columns(lambda c: lower(c) not in (${literal(name.toLowerCase())}, '__reason', '__message'))`;
    return `(select ${others}, ${value} as ${ident(name)}, ${verdictOf(checks, EARLIER)} from ${rows})`;
  }, typed);
}

function withVerdicts({ rules }: CheckInput, rows: string, fields: readonly Field[], guarded: boolean): string {
  const { required, expect } = rules.settings;
  const missing = (required === 'all' ? fields.map(({ name }) => name) : required).map((key): Check => {
    const name = findColumn(rules, fields, key)?.name;
    if (name)
      return {
        broken: unlessDeleted(rules, `${ident(name)} is null`),
        reason: `missing:${name}`,
        message: literal(`${name} is required and has no value.`),
      };
    const near = closest(
      key,
      fields.map((column) => column.name),
    );
    const message = `${key} is required and no file has had such a column.${near ? ` Did you mean ${near}?` : ''}`;
    return { broken: 'true', reason: `missing:${declaredName(rules.settings, key)}`, message: literal(message) };
  });
  const expectations = Object.entries(expect).map(([name, rule]) => {
    const fails = `coalesce(not ${enclosed(rule.check)}, false)`;
    const broken = unlessDeleted(rules, guarded ? `coalesce(${attempted(fails)}, true)` : fails);
    return {
      broken,
      reason: `expect:${name}`,
      message: literal(`The row does not meet ${name}: ${rules.asWritten(rule.check)}`),
      action: rule.else,
    };
  });
  const warnings = expectations
    .filter(({ action }) => action === 'warn')
    .map(({ broken }, n) => `, ${broken} as __warn${n}`);
  const checks = [...missing, ...expectations.filter(({ action }) => action !== 'warn')];
  return `(select * exclude (__reason, __message), ${verdictOf(checks, EARLIER)}${warnings.join('')} from ${rows})`;
}

function withLateness(
  { rules, watermark }: CheckInput,
  rows: string,
  fields: readonly Field[],
  zoned: boolean,
): string {
  const stored = fields.map(({ name, type }) => {
    const plain = type === 'timestamp' && !zoned && !rules.derivedFrom.has(name);
    return `${plain ? utcInstant(ident(name)) : cast(ident(name), type)} as ${ident(name)}`;
  });
  const typed = stored.length > 0 ? `(select * replace (${stored.join(', ')}) from ${rows})` : rows;
  const time = eventTime(rules, fields)?.instant;
  if (time === undefined || watermark === undefined) return `select *, false as __late from ${typed}`;

  const check = lateCheck(time, watermark);
  const late = `coalesce(__reason is null and ${unlessDeleted(rules, check.broken)}, false)`;
  const checks = rules.settings.watermark?.late === 'quarantine' ? [{ ...check, broken: '__late' }] : [];
  return `select * exclude (__reason, __message), ${verdictOf(checks, EARLIER)} from (select *, ${late} as __late from ${typed})`;
}

export const LATE = 'late';

export function lateCheck(instant: string, watermark: number): Check {
  const message = literal(`Its event time is below the watermark, ${new Date(watermark).toISOString()}.`);
  return { broken: `${instant} < ${timestampLiteral(watermark)}`, reason: LATE, message };
}
