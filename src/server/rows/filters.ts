/** Query parameters as conditions on columns. Values are checked here, so the engine never has to guess at one. */
import { z } from 'zod';
import { didYouMean } from '../../core/suggest.js';
import type { Range } from '../../delta/prune.js';
import type { Field } from '../../delta/schema.js';
import { allOf, anyOf, ident } from '../../sql/quote.js';
import { HttpError } from '../errors.js';
import { type Span, spanOf } from './values.js';

const OPERATORS = ['eq', 'ne', 'gt', 'gte', 'lt', 'lte'] as const;

type Operator = (typeof OPERATORS)[number];

export const filterValues = z
  .union([z.string(), z.array(z.string())])
  .describe(
    '`column=value`, or `column.gte=value` with one of eq, ne, gt, gte, lt and lte. Text is compared ignoring case. ' +
      'A repeated `column=` takes any of its values, and an empty value means NULL.',
  );

export type Parameters = Readonly<Record<string, string | readonly string[]>>;

export interface Filter {
  readonly condition: string;
  /**
   * A range that contains every matching value, for skipping files. Absent where statistics cannot help, as for text
   * that is compared ignoring case.
   */
  readonly range?: Range;
}

/** `column=value` or `column.operator=value`. A repeated `eq` means any of the values; all else must hold together. */
export function parseFilters(parameters: Parameters, fields: readonly Field[]): Filter[] {
  const names = fields.map(({ name }) => name);
  return Object.entries(parameters).flatMap(([key, given]) => {
    const { column, operator } = splitKey(key, names);
    const field = findField(column, fields);
    if (!field) throw unknownColumn(key, column, fields);
    const filters = [given].flat().map((text) => compare(field, operator, text));
    return operator === 'eq' && filters.length > 1
      ? [{ condition: anyOf(filters.map(({ condition }) => condition)) }]
      : filters;
  });
}

export function splitKey(key: string, columns: readonly string[]): { column: string; operator: Operator } {
  const operator = columns.includes(key) ? undefined : OPERATORS.find((name) => key.endsWith(`.${name}`));
  return operator ? { column: key.slice(0, -operator.length - 1), operator } : { column: key, operator: 'eq' };
}

/** Delta's column names are unique ignoring case. */
export function findField(column: string, fields: readonly Field[]): Field | undefined {
  return fields.find(({ name }) => name.toLowerCase() === column.toLowerCase());
}

export function whereOf(filters: readonly Filter[]): string {
  return allOf(filters.map(({ condition }) => condition));
}

export function rangesIn(filters: readonly Filter[]): Range[] {
  return filters.flatMap(({ range }) => range ?? []);
}

function unknownColumn(key: string, column: string, fields: readonly Field[]): HttpError {
  const [, stem = '', suffix] = /^(.*)\.([^.]*)$/.exec(key) ?? [];
  if (findField(stem, fields)) {
    return new HttpError(400, `${key}: "${suffix}" is not an operator. ${didYouMean(suffix ?? '', OPERATORS)}`);
  }
  const names = fields.map(({ name }) => name);
  return new HttpError(400, `There is no column "${column}". ${didYouMean(column, names)}`);
}

function compare(field: Field, operator: Operator, text: string): Filter {
  const column = ident(field.name);
  if (text === '') {
    const isEmpty = field.type === 'string' ? `coalesce(${column}, '') = ''` : `${column} is null`;
    if (operator === 'eq') return { condition: isEmpty };
    if (operator === 'ne') return { condition: `not (${isEmpty})` };
    throw new HttpError(400, `${field.name}.${operator}: a value is needed`);
  }
  const span = spanOf(field, text);
  const condition = conditionOf(field.type === 'string' ? `lower(${column})` : column, operator, span);
  if (!span.bounds || operator === 'ne') return { condition };
  const { min, max } = span.bounds;
  if (operator === 'eq') return { condition, range: { field, min, max } };
  return { condition, range: operator.startsWith('g') ? { field, min } : { field, max } };
}

function conditionOf(subject: string, operator: Operator, { first, last }: Span): string {
  const equals = first === last ? `${subject} = ${first}` : `${subject} between ${first} and ${last}`;
  return {
    eq: equals,
    ne: `(${equals}) is not true`,
    gt: `${subject} > ${last}`,
    gte: `${subject} >= ${first}`,
    lt: `${subject} < ${first}`,
    lte: `${subject} <= ${last}`,
  }[operator];
}
