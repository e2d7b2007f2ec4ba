/** Column metadata that others have written, such as a `comment`. Ours has keys that start with `lakefeed.`. */
import type { DataType, Field } from './schema.js';

/** The fields with the annotations that the columns of the same name have in `old`, at any depth. */
export function withAnnotations(fields: readonly Field[], old: readonly Field[]): Field[] {
  const byName = new Map(old.map((field) => [field.name.toLowerCase(), field]));
  return fields.map((field) => {
    const before = byName.get(field.name.toLowerCase());
    if (!before) return field;
    const theirs = Object.entries(before.metadata).filter(([key]) => !key.startsWith('lakefeed.'));
    const metadata = { ...field.metadata, ...Object.fromEntries(theirs) };
    return { ...field, type: annotated(field.type, before.type), metadata };
  });
}

function annotated(type: DataType, old: DataType): DataType {
  if (typeof type === 'string' || typeof old === 'string') return type;
  if (type.type === 'struct' && old.type === 'struct')
    return { ...type, fields: withAnnotations(type.fields, old.fields) };
  if (type.type === 'array' && old.type === 'array')
    return { ...type, elementType: annotated(type.elementType, old.elementType) };
  if (type.type === 'map' && old.type === 'map')
    return {
      ...type,
      keyType: annotated(type.keyType, old.keyType),
      valueType: annotated(type.valueType, old.valueType),
    };
  return type;
}
