/** A result as JavaScript values, with nothing rounded. */
import {
  type DuckDBArrayValue,
  type DuckDBListValue,
  type DuckDBMapValue,
  type DuckDBResult,
  type DuckDBStructValue,
  type DuckDBType,
  DuckDBTypeId,
  type DuckDBValue,
} from '@duckdb/node-api';
import { columnNames, rowChunks } from './encode.js';
import type { Row, Value } from './row.js';
import { isNumberType, textSpelling } from './values.js';

type Conversion = (value: DuckDBValue | undefined) => Value;

export async function readObjects(result: DuckDBResult): Promise<Row[]> {
  const columns = columnNames(result).map((name, index) => ({ name, convert: conversion(result.columnType(index)) }));
  const objects: Row[] = [];
  for await (const rows of rowChunks(result)) {
    for (const row of rows)
      objects.push(Object.fromEntries(columns.map(({ name, convert }, index) => [name, convert(row[index])])));
  }
  return objects;
}

function conversion(type: DuckDBType): Conversion {
  const convert = presentConversion(type);
  return (value) => (value === null || value === undefined ? null : convert(value));
}

function presentConversion(type: DuckDBType): (value: DuckDBValue) => Value {
  switch (type.typeId) {
    case DuckDBTypeId.BOOLEAN:
      return Boolean;
    case DuckDBTypeId.LIST:
    case DuckDBTypeId.ARRAY: {
      const item = conversion(type.valueType);
      return (value) => (value as DuckDBListValue | DuckDBArrayValue).items.map(item);
    }
    case DuckDBTypeId.STRUCT: {
      const members = type.entryNames.map((name) => ({ name, convert: conversion(type.typeForEntry(name)) }));
      return (value) =>
        Object.fromEntries(
          members.map(({ name, convert }) => [name, convert((value as DuckDBStructValue).entries[name])]),
        );
    }
    case DuckDBTypeId.MAP: {
      const [name, item] = [textSpelling(type.keyType), conversion(type.valueType)];
      return (map) =>
        Object.fromEntries((map as DuckDBMapValue).entries.map(({ key, value }) => [name(key), item(value)]));
    }
    default: {
      const text = textSpelling(type);
      if (!isNumberType(type) || type.typeId === DuckDBTypeId.DECIMAL) return text;
      return (value) =>
        typeof value === 'bigint' && !Number.isSafeInteger(Number(value)) ? value : Number(text(value));
    }
  }
}
