/** Avro schemas, checked and resolved by avsc. */
import avro from 'avsc';
import { type Logical, logicalOf, type Parameters } from '../typed/logical.js';

/** A type as the schema spells it. avsc does not keep what it has no use for, such as a `logicalType`. */
export interface Written extends Parameters {
  readonly type?: unknown;
  readonly name?: string;
  readonly fields?: readonly { readonly name: string; readonly type: unknown }[];
  readonly symbols?: readonly string[];
}

export interface ParsedSchema {
  readonly root: avro.Type;
  readonly written: (type: avro.Type) => Written;
}

/** `references` define named types that the schema uses, each after those that it uses itself. Throws if one is invalid. */
export function parseSchema(schema: unknown, references: readonly unknown[]): ParsedSchema {
  const written = new Map<avro.Type, Written>();
  const relaxed = new Set<unknown>();
  const options = { registry: {}, wrapUnions: true, typeHook };

  function typeHook(given: unknown, scope: Partial<avro.ForSchemaOptions>): avro.Type | undefined {
    if (typeof given === 'string') return plain(given) === given ? undefined : avro.Type.forSchema(plain(given), scope);
    if (Array.isArray(given) || relaxed.has(given)) return undefined;
    const original = given as Written;
    // `{ "type": "shop.Address" }` is the same as the name by itself.
    if (!KINDS.test(String(original.type))) return avro.Type.forSchema(original.type as avro.Schema, scope);
    const copy = forAvsc(original);
    relaxed.add(copy);
    const type = avro.Type.forSchema(copy as avro.Schema, scope);
    written.set(type, original);
    return type;
  }

  for (const reference of references) avro.Type.forSchema(reference as avro.Schema, options);
  return { root: avro.Type.forSchema(schema as avro.Schema, options), written: (type) => written.get(type) ?? {} };
}

const KINDS = /^(null|boolean|int|long|float|double|bytes|string|record|error|enum|array|map|fixed)$/;

/**
 * Leaves out what avsc would refuse although Java's Avro writes it: names such as `größe`, and defaults that do not fit
 * their type. Neither bears on the bytes.
 */
function forAvsc({ type, name, namespace, fields, symbols, items, values, size }: Written): object {
  return {
    type,
    name: name && plain(name),
    namespace: typeof namespace === 'string' ? plain(namespace) : undefined,
    fields: fields?.map((field, index) => ({ name: `f${index}`, type: field.type })),
    symbols: symbols?.map((_, index) => `s${index}`),
    items,
    values,
    size,
  };
}

function plain(name: string): string {
  return name.replace(/[^\w.]|(?<=^|\.)\d/gu, (character) => `_${character.codePointAt(0)}_`);
}

/** Kafka Connect's Avro converter keeps the name of a Connect schema, such as Debezium's, beside Avro's own. */
export function logicalIn(written: Written): Logical | undefined {
  const connect = logicalOf(written['connect.name'], written['connect.parameters'] as Parameters | undefined);
  return connect ?? logicalOf(written.logicalType, written);
}
