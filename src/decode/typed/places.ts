/**
 * Where a value of a schema ends up. A record's fields become columns, as `card.brand` becomes `card_brand`. An array,
 * a map or a record inside itself stays JSON in one column, and what it holds has no column of its own.
 */
import { LIMITS } from '../errors.js';
import { bySchema, type StatedType, type ValueType, widest } from '../stated-types.js';

/** The column of a value that is not a record. */
export const VALUE_COLUMN = 'value';

export class Place {
  static root(): Place {
    return new Place(new Map(), [], []);
  }

  private constructor(
    /** Of all the schema's columns, by the names that it gives them. */
    readonly types: Map<string, StatedType>,
    private readonly path: readonly string[],
    private readonly records: readonly unknown[],
  ) {}

  get isRoot(): boolean {
    return this.path.length === 0;
  }

  /** Whether the fields of this record type, met here, can be columns. */
  flattens(record: unknown): boolean {
    return !this.records.includes(record) && this.types.size < LIMITS.columns && this.path.length < LIMITS.depth;
  }

  /** The place of a field of a record type. */
  inside(record: unknown, name: string): Place {
    return new Place(this.types, [...this.path, name], [...this.records, record]);
  }

  /** The branches of a union each state their own. */
  state(type: ValueType): void {
    const path = this.isRoot ? VALUE_COLUMN : this.path.join('.');
    this.types.set(path, widest(this.types.get(path), bySchema(type)));
  }
}
