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

/** How a message's value becomes rows and columns. */
export interface Tabling {
  readonly records: RecordsPath;
  /** How many levels of records have their fields as columns. A deeper record is one column of JSON. The default is all. */
  readonly levels?: number;
}

const rerooted = new WeakMap<StatedTypes, Map<string, StatedTypes>>();

/** The types of the value at a path, as its own. */
export function typesAt(types: StatedTypes | undefined, path: RecordsPath): StatedTypes | undefined {
  if (!types || path.length === 0) return types;
  const prefix = `${path.join('.')}.`;
  const known = rerooted.get(types) ?? new Map<string, StatedTypes>();
  if (!known.has(prefix)) {
    const inside = [...types].filter(([name]) => name.startsWith(prefix));
    rerooted.set(types, known.set(prefix, new Map(inside.map(([name, type]) => [name.slice(prefix.length), type]))));
  }
  return known.get(prefix);
}
