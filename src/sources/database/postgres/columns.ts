/** How each PostgreSQL type is selected, compared and spelled. */
import pg from 'pg';
import { ALIAS, type Column, decimalType, isPlainNumber } from '../driver.js';

/** Arrays, composites, strings and enums. */
const CATEGORIES: Readonly<Record<string, string>> = { A: 'nested', C: 'nested', S: 'text', E: 'text' };

/** `typeName` and `category` are from `pg_type`. */
export function toColumn(field: pg.FieldDef, typeName: string, category: string): Column {
  const { name, dataTypeModifier: modifier } = field;
  const compared = `${ALIAS}.${pg.escapeIdentifier(name)}`;
  const plain: Column = { name, kind: 'other', compared, selected: compared, literal: pg.escapeLiteral };
  const literal = (value: string): string => (isPlainNumber(value) ? value : plain.literal(value));
  switch (CATEGORIES[category] ?? typeName) {
    case 'text':
      return { ...plain, type: 'string', isPadded: typeName === 'bpchar' };
    case 'oid':
      return { ...plain, stated: 'number' };
    case 'float4':
    case 'float8':
      return { ...plain, stated: 'double' };
    case 'int2':
    case 'int4':
    case 'int8':
      return { ...plain, kind: 'number', literal, stated: 'number' };
    case 'numeric': {
      // The modifier is 4 more than precision and scale packed together, or -1 for a numeric of any size.
      const sized = modifier < 0 ? undefined : decimalType((modifier - 4) >> 16, (modifier - 4) & 0xffff);
      return { ...plain, kind: 'number', literal, type: sized, stated: 'number' };
    }
    case 'money':
      return { ...plain, selected: `${compared}::numeric`, stated: 'number' };
    case 'bool':
      return { ...plain, spell: (value) => String(value === 't') };
    case 'date':
      return { ...plain, kind: 'date', stated: 'date' };
    case 'timestamp':
      return { ...plain, kind: 'timestamp', stated: 'timestamp' };
    case 'timestamptz':
      return {
        ...plain,
        kind: 'timestamp',
        stated: 'timestamp',
        spell: (value) => value.replace(/ (.*)\+00$/, 'T$1Z'),
      };
    case 'json':
    case 'jsonb':
      return { ...plain, kind: 'json' };
    case 'nested':
      return { ...plain, kind: 'json', selected: `to_json(${compared})` };
    default:
      return { ...plain, stated: 'string' };
  }
}
