export type DecimalType = `decimal(${number},${number})`;

export type PrimitiveType =
  | 'string'
  | 'boolean'
  | 'byte'
  | 'short'
  | 'integer'
  | 'long'
  | 'float'
  | 'double'
  | 'date'
  | 'timestamp'
  | 'binary'
  | DecimalType;

export type DataType =
  | PrimitiveType
  | { readonly type: 'struct'; readonly fields: readonly Field[] }
  | { readonly type: 'array'; readonly elementType: DataType; readonly containsNull: boolean }
  | {
      readonly type: 'map';
      readonly keyType: DataType;
      readonly valueType: DataType;
      readonly valueContainsNull: boolean;
    };

export interface Field {
  readonly name: string;
  readonly type: DataType;
  readonly nullable: boolean;
  readonly metadata: Readonly<Record<string, unknown>>;
}

export function field(name: string, type: DataType, metadata: Field['metadata'] = {}): Field {
  return { name, type, nullable: true, metadata };
}

export function decimalParts(type: DataType): { precision: number; scale: number } | undefined {
  const match = typeof type === 'string' ? /^decimal\((\d+), ?(\d+)\)$/.exec(type) : null;
  return match ? { precision: Number(match[1]), scale: Number(match[2]) } : undefined;
}

/** The members that make a nested type. A comment on one of its fields, or another order of keys, changes nothing. */
const TYPE_MEMBERS = [
  'type',
  'fields',
  'name',
  'nullable',
  'elementType',
  'containsNull',
  'keyType',
  'valueType',
  'valueContainsNull',
];

export function sameType(a: DataType, b: DataType): boolean {
  return a === b || JSON.stringify(a, TYPE_MEMBERS) === JSON.stringify(b, TYPE_MEMBERS);
}

export function serializeSchema(fields: readonly Field[]): string {
  return JSON.stringify({ type: 'struct', fields });
}

export function parseSchema(schemaString: string): readonly Field[] {
  return (JSON.parse(schemaString) as { fields: Field[] }).fields;
}

/** Why Delta cannot store columns with these names, if it cannot. */
export function invalidNames(names: readonly string[]): string | undefined {
  const seen = new Set<string>();
  for (const name of names) {
    if (name === '' || /[ ,;{}()=\t\n]/.test(name)) {
      return `the column name "${name}" is empty or holds a space or one of , ; { } ( ) =, which Delta does not allow`;
    }
    if (seen.has(name.toLowerCase())) return `two columns are named "${name}" (Delta ignores case)`;
    seen.add(name.toLowerCase());
  }
  return undefined;
}
