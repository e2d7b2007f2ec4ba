/**
 * Where a value of a schema ends up. A record's fields become columns, as `card.brand` becomes `card_brand`. An array,
 * a map or a record inside itself stays JSON in one column, and what it holds has no column of its own.
 */
import { LIMITS } from '../errors.js';
import { bySchema, type StatedType, type ValueType, widest } from '../stated-types.js';
import type { Tabling } from './typed.js';

/** The column of a value that is not a record. */
export const VALUE_COLUMN = 'value';

export class Place {
  static root(tabling?: Tabling): Place {
    return new Place(new Map(), [], [], tabling);
  }

  private constructor(
    /** Of all the schema's columns, by the names that it gives them. */
    readonly types: Map<string, StatedType>,
    private readonly path: readonly string[],
    private readonly records: readonly unknown[],
    private readonly tabling: Tabling | undefined,
  ) {}

  /** Whether the records of an array here become rows, so that their fields are columns. */
  get holdsRecords(): boolean {
    return this.tabling?.records.join('.') === this.path.join('.');
  }

  /** Whether the fields of this record type, met here, can be columns. */
  flattens(record: unknown): boolean {
    return (
      !this.records.includes(record) &&
      this.types.size < LIMITS.columns &&
      this.path.length < (this.tabling?.levels ?? LIMITS.depth)
    );
  }

  /** The place of a field of a record type. */
  inside(record: unknown, name: string): Place {
    return new Place(this.types, [...this.path, name], [...this.records, record], this.tabling);
  }

  /** The branches of a union each state their own. */
  state(type: ValueType): void {
    const path = this.path.length === 0 ? VALUE_COLUMN : this.path.join('.');
    this.types.set(path, widest(this.types.get(path), bySchema(type)));
  }
}
