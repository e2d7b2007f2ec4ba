/** Pieces are the hidden tables that hold the steps of a gold query, such as the totals that its HAVING filters. */
import type { TableName } from '../lake.js';

export function pieceTable(owner: string, number: number): TableName {
  return `meta.piece_${owner}_${number}`;
}

/** The name of the gold table that a piece belongs to; undefined for any other table. */
export function ownerOfPiece(table: TableName): string | undefined {
  return /^meta\.piece_(.+)_\d+$/.exec(table)?.[1];
}
