import { LakefeedError } from '../../core/errors.js';
import { resolveName } from '../../core/names.js';
import { didYouMean } from '../../core/suggest.js';
import { decimalParts, type Field } from '../../delta/schema.js';
import { typeName } from '../../delta/type-names.js';
import { sqlType } from '../../sql/casts.js';
import { allOf, ident, literal } from '../../sql/quote.js';
import type { Session } from '../../sql/session.js';

/**
 * The SQL condition for arguments such as `region=west`. `region=` asks for NULL, and arguments without a column are
 * the values of the key's columns, in order.
 */
export async function conditionFrom(
  session: Session,
  words: readonly string[],
  fields: readonly Field[],
  key: readonly string[],
): Promise<string> {
  const names = fields.map(({ name }) => name);
  const conditions: string[] = [];
  for (const [index, word] of words.entries()) {
    const [, column = key[index], value = word] = /^([^=]+)=(.*)$/s.exec(word) ?? [];
    if (column === undefined) throw refusal(word, 'it names no column', 'Write <column>=<value>.');
    const field = fields.find(({ name }) => name === resolveName(column, names));
    if (!field) throw refusal(word, `there is no column "${column}"`, didYouMean(column, names));
    conditions.push(await equality(session, field, value, word));
  }
  return allOf(conditions);
}

async function equality(session: Session, { name, type }: Field, value: string, word: string): Promise<string> {
  const column = ident(name);
  if (value === '') return `(${column} is null or ${column}::varchar = '')`;
  const typed = `try_cast(${literal(value)} as ${sqlType(type)})`;
  // DuckDB would round 1.5 when casting it to an integer, and so find a row that was not asked for.
  const isExact = decimalParts(type) ?? ['byte', 'short', 'integer', 'long'].some((whole) => whole === type);
  const test = isExact ? `${typed}::varchar::double = try_cast(${literal(value)} as double)` : `${typed} is not null`;
  const { fits } = await session.row<{ fits: boolean | null }>(`select ${test} as fits`);
  if (!fits) throw refusal(word, `"${value}" is not of the column's type, ${typeName(type)}`, 'Check its spelling.');
  return `${column} = ${typed}`;
}

function refusal(where: string, why: string, fix: string): LakefeedError {
  return new LakefeedError('usage', { where, why, fix });
}
