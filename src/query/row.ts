/**
 * A value from a query. A whole number is a `bigint` only where a `number` would round it. Decimals are text, and so
 * are dates (`2025-03-01`), timestamps (ISO, in UTC) and bytes (base64).
 */
export type Value = string | number | bigint | boolean | null | readonly Value[] | Row;

export interface Row {
  readonly [column: string]: Value;
}

export type Param = string | number | bigint | boolean | null | Date | Uint8Array | readonly Param[];

/** By position for `?` and `$1`, or by name for `$name`. */
export type Params = readonly Param[] | Readonly<Record<string, Param>>;
