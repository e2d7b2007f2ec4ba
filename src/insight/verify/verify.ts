/** Audits a lake from its data. It writes nothing there, and holds each table at one version, so `run` may be running. */
import { unique } from '../../core/collections.js';
import { LakefeedError } from '../../core/errors.js';
import { didYouMean } from '../../core/suggest.js';
import type { Context } from '../../lake/context.js';
import { splitTableName, type TableName } from '../../lake/lake.js';
import { LEDGER } from '../../lake/stored/ledger.js';
import { ownerOfPiece } from '../../lake/stored/pieces.js';
import { refuseIfPending } from '../../maintenance/catalog/pending.js';
import { type Audit, failure, startAudit } from './audit.js';
import type { Finding } from './finding.js';
import { checkGold, checkGoldProgress, checkPieces } from './gold.js';
import { checkLedger } from './ledger.js';
import { pin } from './relations.js';
import { auditStream } from './stream.js';

export interface Verification {
  /** False if any check failed. A table that merely lags is no failure. */
  readonly ok: boolean;
  readonly findings: readonly Finding[];
}

/** `targets` are streams and tables; by default, all. A stream's tables are checked together, as are a gold table and its pieces. */
export async function verify(context: Context, targets: readonly string[] = []): Promise<Verification> {
  const { lake, config } = context;
  await refuseIfPending(lake);
  const audit = startAudit(context);
  const configured = Object.keys(config.gold).map((name) => `gold.${name}` as const);
  const tables = chosen(unique([...(await lake.list()), ...configured]), targets);

  const unreadable: TableName[] = [];
  for (const table of tables) {
    await checkLog(audit, table).catch((error: unknown) => {
      unreadable.push(table);
      audit.add(table, 'log', failure(error));
    });
  }

  const streamsOf = (some: readonly TableName[]): string[] =>
    some.filter(isOfStream).map((t) => splitTableName(t).name);
  for (const stream of unique(streamsOf(tables))) {
    if (streamsOf(unreadable).includes(stream)) continue;
    await auditStream(audit, stream).catch((error: unknown) => audit.add(`silver.${stream}`, 'log', failure(error)));
  }
  for (const table of tables) if (!isOfStream(table) && !unreadable.includes(table)) await auditTable(audit, table);

  return { ok: audit.findings.every(({ verdict }) => verdict !== 'failed'), findings: audit.findings };
}

function isOfStream(table: TableName): boolean {
  return !['gold', 'meta'].includes(splitTableName(table).layer);
}

function chosen(known: readonly TableName[], targets: readonly string[]): TableName[] {
  const unitOf = (table: TableName): string => {
    const owner = ownerOfPiece(table);
    return isOfStream(table) ? splitTableName(table).name : owner === undefined ? table : `gold.${owner}`;
  };
  const units = targets.map((target) => {
    const table = known.find((candidate) => candidate === target || unitOf(candidate) === target);
    if (table) return unitOf(table);
    const fix = didYouMean(target, unique(known.map(unitOf)));
    throw new LakefeedError('usage', { where: target, why: 'there is no such stream or table', fix });
  });
  return known.filter((table) => targets.length === 0 || units.includes(unitOf(table)));
}

/** Loading a snapshot stops at the first missing commit, so a gap in the log shows only against a listing of it. */
async function checkLog({ context: { lake } }: Audit, name: TableName): Promise<void> {
  const table = lake.table(name);
  const listed = (await table.log.list()).commits.at(-1) ?? -1;
  const read = (await table.snapshot())?.version ?? -1;
  if (read < listed) throw new Error(`commit ${read + 1} is missing from the log, which goes on to ${listed}`);
}

async function auditTable(audit: Audit, table: TableName): Promise<void> {
  const { context } = audit;
  const { layer, name } = splitTableName(table);
  const settings = layer === 'gold' && Object.hasOwn(context.config.gold, name) && context.config.gold[name];
  const pinned = await pin(context.lake, table);
  const isWhole = await audit.files(table, pinned);
  if (table === LEDGER && pinned && isWhole) {
    await audit.check(table, 'accounting', (session) => checkLedger(context, session, pinned));
  }
  if (!settings || !isWhole) return;
  if (!pinned) return audit.add(table, 'progress', { verdict: 'lagging', detail: 'it has not been built yet' });
  await audit.check(table, 'progress', () => checkGoldProgress(context.lake, pinned.snapshot));
  await audit.check(table, 'sql', (session) => checkGold(context, session, name, settings, pinned));
  await audit.check(table, 'sql', async (session) => {
    for (const [piece, outcome] of await checkPieces(context, session, name, pinned.snapshot))
      audit.add(piece, 'sql', outcome);
    return undefined;
  });
}
