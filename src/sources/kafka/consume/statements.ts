import type { Records } from '../../../decode/records.js';
import { renamedTypes, type StatedType, type StatedTypes, widest } from '../../../decode/stated-types.js';

/**
 * What the schemas of a batch's messages state, taken together. A schema that widens a type starts a new delivery, so
 * silver changes the column at the same message however the topic is cut into batches. Old and new schemas may then
 * alternate at no cost.
 */
export class Statements {
  readonly #met = new Set<StatedTypes>();
  readonly #all = new Map<string, StatedType>();

  isNew(types: StatedTypes): boolean {
    return !this.#met.has(types);
  }

  wouldWiden(types: StatedTypes): boolean {
    return [...types].some(
      ([path, type]) => this.#all.has(path) && widest(this.#all.get(path), type) !== this.#all.get(path),
    );
  }

  add(types: StatedTypes): void {
    this.#met.add(types);
    for (const [path, type] of types) this.#all.set(path, widest(this.#all.get(path), type));
  }

  appliedTo(records: Records): Records {
    if (this.#all.size === 0) return records;
    const stated = renamedTypes(this.#all, new Map(records.columns.map(({ header, name }) => [header, name])));
    return { ...records, types: new Map([...(records.types ?? []), ...stated]) };
  }
}
