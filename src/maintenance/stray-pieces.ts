/** A gold table's pieces go when it does, or when its SQL no longer has those steps. */
import { goldState } from '../gold/state.js';
import type { Context } from '../lake/context.js';
import type { TableName } from '../lake/lake.js';
import { ownerOfPiece } from '../lake/stored/pieces.js';
import type { StoredFile } from '../storage/storage.js';

/**
 * Whether a table is a piece that no gold table uses. One whose owner is in the config may be part of a batch that has
 * yet to commit, so it must also be `isIdle`.
 */
export async function isStrayPiece({ lake, config }: Context, table: TableName, isIdle: boolean): Promise<boolean> {
  const name = ownerOfPiece(table);
  if (name === undefined) return false;
  const owner = await lake.snapshot(`gold.${name}`);
  if (owner && goldState(owner).pieces.some((piece) => piece.table === table)) return false;
  return isIdle || !Object.hasOwn(config.gold, name);
}

/** The log goes first, from its newest file back, so that a crash leaves an earlier version and not a broken one. */
export async function deleteTable({ lake }: Context, stored: readonly StoredFile[]): Promise<void> {
  const paths = stored.map(({ path }) => path).sort();
  const isLog = (path: string): boolean => path.includes('/_delta_log/');
  for (const path of paths.filter(isLog).reverse()) await lake.storage.delete([path]);
  await lake.storage.delete(paths.filter((path) => !isLog(path)));
}
