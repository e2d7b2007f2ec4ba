import { type DuckDBType, DuckDBTypeId } from '@duckdb/node-api';
import { type DataType, field, type PrimitiveType } from '../delta/schema.js';

const NEAREST: Partial<Record<DuckDBTypeId, PrimitiveType>> = {
  [DuckDBTypeId.BOOLEAN]: 'boolean',
  [DuckDBTypeId.TINYINT]: 'byte',
  [DuckDBTypeId.SMALLINT]: 'short',
  [DuckDBTypeId.INTEGER]: 'integer',
  [DuckDBTypeId.BIGINT]: 'long',
  [DuckDBTypeId.UTINYINT]: 'short',
  [DuckDBTypeId.USMALLINT]: 'integer',
  [DuckDBTypeId.UINTEGER]: 'long',
  [DuckDBTypeId.UBIGINT]: 'decimal(20,0)',
  // Any sum of integers. Left alone, it would be written as a double; this holds every digit.
  [DuckDBTypeId.HUGEINT]: 'decimal(38,0)',
  [DuckDBTypeId.UHUGEINT]: 'decimal(38,0)',
  [DuckDBTypeId.FLOAT]: 'float',
  [DuckDBTypeId.DOUBLE]: 'double',
  [DuckDBTypeId.DATE]: 'date',
  [DuckDBTypeId.TIMESTAMP]: 'timestamp',
  [DuckDBTypeId.TIMESTAMP_S]: 'timestamp',
  [DuckDBTypeId.TIMESTAMP_MS]: 'timestamp',
  [DuckDBTypeId.TIMESTAMP_NS]: 'timestamp',
  [DuckDBTypeId.TIMESTAMP_TZ]: 'timestamp',
  [DuckDBTypeId.BLOB]: 'binary',
};

/** The Delta type that holds a DuckDB type. What Delta lacks (times of day, intervals, UUIDs) is kept as text. */
export function toDeltaType(type: DuckDBType): DataType {
  switch (type.typeId) {
    case DuckDBTypeId.DECIMAL:
      return `decimal(${type.width},${type.scale})`;
    case DuckDBTypeId.LIST:
    case DuckDBTypeId.ARRAY:
      return { type: 'array', elementType: toDeltaType(type.valueType), containsNull: true };
    case DuckDBTypeId.MAP:
      return {
        type: 'map',
        keyType: toDeltaType(type.keyType),
        valueType: toDeltaType(type.valueType),
        valueContainsNull: true,
      };
    case DuckDBTypeId.STRUCT:
      if (type.entryNames.includes('')) return 'string';
      return {
        type: 'struct',
        fields: type.entryNames.map((name) => field(name, toDeltaType(type.typeForEntry(name)))),
      };
    default:
      return NEAREST[type.typeId] ?? 'string';
  }
}
