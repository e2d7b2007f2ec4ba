/** Carries out a `drop` or `rename`. Every step can be repeated, and the caller has the lake to itself. */
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { Context } from '../../lake/context.js';
import type { Lake, TableName } from '../../lake/lake.js';
import { cursorTable } from '../../lake/stored/cursor.js';
import { ownerOfPiece } from '../../lake/stored/pieces.js';
import { CONNECTORS } from '../../sources/index.js';
import { relabelLedger } from './ledger.js';
import { type MarkMove, movedMarks } from './marks.js';
import { type CatalogChange, clearPending, readPending } from './pending.js';

type Subject = Pick<CatalogChange, 'kind' | 'name'>;

/** The tables that follow their owner's name. A gold table's pieces do not: they are computed again. */
export function ownTables({ kind, name }: Subject): TableName[] {
  if (kind === 'gold') return [`gold.${name}`, `meta.keys_${name}`];
  return [`bronze.${name}`, `silver.${name}`, `quarantine.${name}`, cursorTable(name)];
}

/** Gives the change that was pending, if any. */
export async function finishPending(context: Context): Promise<CatalogChange | undefined> {
  const { lake, config } = context;
  const change = await readPending(lake);
  if (!change) return undefined;
  const { kind, name, to } = change;

  const targets = to === undefined ? [] : pathsOf(lake, { kind, name: to });
  for (const [index, path] of pathsOf(lake, change).entries()) {
    const target = targets[index];
    await (target === undefined ? lake.storage.deleteAll(path) : lake.storage.move(path, target));
  }
  const pieces = kind === 'gold' ? (await lake.list(['meta'])).filter((table) => ownerOfPiece(table) === name) : [];
  for (const piece of pieces) await lake.storage.deleteAll(lake.table(piece).path);
  lake.forget();

  const moves = markMoves(change);
  for (const table of to === undefined ? [] : ownTables({ kind, name: to })) {
    await lake.table(table).commitWithRetry((base) => {
      const txns = movedMarks(base, moves);
      return Object.keys(txns).length > 0 ? { operation: 'RENAME', txns } : undefined;
    });
  }
  // A dropped stream's topic stays, so the count of what was published to it does too.
  const published: MarkMove[] = to === undefined ? [] : [[`kafka:${name}`, `kafka:${to}`]];
  if (kind === 'stream') await relabelLedger(context, [name, to], [...moves, ...published]);
  for (const layer of kind === 'gold' ? ['gold'] : ['publish', 'bronze', 'silver']) {
    await rm(join(config.checkpoints, layer, name), { recursive: true, force: true }).catch(() => undefined);
  }
  await clearPending(lake);
  return change;
}

/** All that the lake holds under a name, whether or not it exists. */
export function pathsOf(lake: Lake, subject: Subject): string[] {
  const state = subject.kind === 'stream' ? CONNECTORS.flatMap((one) => one.statePaths?.(subject.name) ?? []) : [];
  return [...ownTables(subject).map((table) => lake.table(table).path), ...state];
}

function markMoves({ kind, name, to }: CatalogChange): MarkMove[] {
  const prefixes = (owner: string): string[] => [
    ...ownTables({ kind, name: owner }).flatMap((table) => [`batch:${table}`, `owes:${table}`, `settled:${table}`]),
    `batch:publish.${owner}`,
  ];
  const targets = to === undefined ? [] : prefixes(to);
  return prefixes(name).map((prefix, index) => [prefix, targets[index]]);
}
