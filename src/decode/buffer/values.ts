/** Reads one column of buffered rows back. */
import { Block } from '../../parquet/block.js';
import type { Workspace } from '../records.js';
import { bufferQuery } from './query.js';
import type { Piece } from './row-buffer.js';

export interface Occurrence {
  readonly text: string;
  readonly times: number;
}

/** The values in a slot that are not NULL, in no order. Only a piece that is already encoded needs the engine. */
export async function valuesIn(workspace: Workspace, { stretches, rows }: Piece, slot: number): Promise<Occurrence[]> {
  if (stretches.every((stretch) => stretch instanceof Block)) {
    return stretches.flatMap((block) => block.column(slot).map((text) => ({ text, times: 1 })));
  }
  const query = await bufferQuery(workspace, { stretches, slots: new Map([['text', slot]]), notes: new Map() }, rows);
  return workspace.session.rows<Occurrence>(
    `select text, count(*)::double as times from (${query}) where text is not null group by text`,
  );
}
