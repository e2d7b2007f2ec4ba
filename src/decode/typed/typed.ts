import type { StatedTypes } from '../stated-types.js';

/** A value as JSON text, with what its schema states. Values of one schema share one `types` object. */
export interface Typed {
  readonly json: Buffer;
  readonly types?: StatedTypes;
}

/** Throws `Unreadable` if the bytes do not fit the schema. */
export type Deserializer = (bytes: Buffer) => Typed;

/** The keys that lead to a message's records: none if it is a record itself, or an array of them. */
export type RecordsPath = readonly string[];

const rerooted = new WeakMap<StatedTypes, Map<string, StatedTypes>>();

/** The types of the value at a path, as its own. With `whole`, each of its records is one column of JSON. */
export function typesAt(types: StatedTypes | undefined, path: RecordsPath, whole = false): StatedTypes | undefined {
  if (!types || path.length === 0) return types;
  const prefix = `${path.join('.')}.`;
  const known = rerooted.get(types) ?? new Map<string, StatedTypes>();
  if (!known.has(prefix)) {
    const inside = [...types].flatMap(([name, type]) => {
      const own = name.slice(prefix.length);
      if (!name.startsWith(prefix)) return [];
      return [
        [own, type] as const,
        ...(whole && own.includes('.') ? [[own.replace(/\..*/, ''), 'schema:string'] as const] : []),
      ];
    });
    rerooted.set(types, known.set(prefix, new Map(inside)));
  }
  return known.get(prefix);
}
