/** `drop` and `rename`: what they refuse, and when they may start. maintenance/catalog/ carries them out. */
import { isDeepStrictEqual } from 'node:util';
import { tableName } from '../config/schema/common.js';
import { unique } from '../core/collections.js';
import { LakefeedError } from '../core/errors.js';
import { didYouMean } from '../core/suggest.js';
import { countRows } from '../delta/snapshot.js';
import { dependenciesOf } from '../gold/plan/dependencies.js';
import { goldDefinitions } from '../gold/plan/parse.js';
import type { Context } from '../lake/context.js';
import { splitTableName, type TableName } from '../lake/lake.js';
import { applyOutbox } from '../lake/outbox.js';
import { isUnfinished } from '../lake/stored/bronze.js';
import { LEDGER } from '../lake/stored/ledger.js';
import { finishPending, ownTables, pathsOf } from '../maintenance/catalog/apply.js';
import { type CatalogChange, readPending, writePending } from '../maintenance/catalog/pending.js';
import { planCharts } from '../query/charts.js';
import { forgetActivity } from '../runtime/activity.js';
import { exclusively } from '../runtime/presence.js';
import { CONNECTORS } from '../sources/index.js';
import { fileCounts } from '../sources/landing/ledger-read.js';
import { landedByStream, loadedFiles } from '../sources/landing/readers.js';

export interface CatalogPlan {
  readonly change: CatalogChange;
  /** The tables that go or move. Empty if the change is a killed one that is taken up again. */
  readonly tables: readonly { readonly table: TableName; readonly rows: number }[];
}

/** `target` and `to` are streams, or both `gold.<name>`. Writes nothing. */
export async function planCatalogChange(context: Context, target: string, to?: string): Promise<CatalogPlan> {
  const change = changeOf(target, to);
  if (isDeepStrictEqual(await readPending(context.lake), change)) return { change, tables: [] };
  const known = await storedNames(context, change.kind);
  if (!known.includes(change.name)) {
    const all = [...(await storedNames(context, 'stream')), ...(await context.lake.list(['gold']))];
    const problem = { where: target, why: 'the lake has no such stream or gold table', fix: didYouMean(target, all) };
    throw new LakefeedError('usage', problem);
  }
  if (change.to !== undefined && known.includes(change.to)) {
    const fix = `Choose another name, or take ${to} out of the config and drop it first.`;
    throw new LakefeedError('usage', { where: `${to}`, why: 'the lake already has it', fix });
  }
  await refuseIfInUse(context, change, target);
  if (change.kind === 'stream') await refuseIfUnsafe(context, change);

  const tables = await Promise.all(
    ownTables(change).map(async (table) => {
      // A damaged table can still be dropped.
      const snapshot = await context.lake.snapshot(table).catch(() => undefined);
      return snapshot ? [{ table, rows: countRows(snapshot.files) }] : [];
    }),
  );
  return { change, tables: tables.flat() };
}

/** Killed before it has written its record, nothing has changed; after, the same call or any run finishes it. */
export function changeCatalog(context: Context, target: string, to?: string): Promise<CatalogPlan> {
  const { lake, config } = context;
  return exclusively(config.checkpoints, async () => {
    const finished = await finishPending(context);
    if (finished && isDeepStrictEqual(finished, changeOf(target, to))) return { change: finished, tables: [] };
    const plan = await planCatalogChange(context, target, to);
    const { change } = plan;
    if (change.to !== undefined) {
      // An outbox entry names its table, so none may be left over.
      for (const table of [...ownTables(change), LEDGER] as const)
        await applyOutbox(lake, table, await lake.snapshot(table));
      // A run may have started to fetch for the new name, before its first row.
      for (const path of pathsOf(lake, { ...change, name: change.to })) await lake.storage.deleteAll(path);
    }
    await forgetActivity(config.checkpoints, target);
    await writePending(lake, change);
    await finishPending(context);
    return plan;
  });
}

function changeOf(target: string, to: string | undefined): CatalogChange {
  const kind = target.startsWith('gold.') ? 'gold' : 'stream';
  const nameIn = (text: string): string => {
    const name = kind === 'gold' ? text.replace(/^gold\./, '') : text;
    if (tableName.safeParse(name).success) return name;
    const fix = "Give a stream's name alone, or gold.<name>, in lower-case letters, digits, _ and -.";
    throw new LakefeedError('usage', { where: text, why: 'this name will not do', fix });
  };
  return { kind, name: nameIn(target), to: to === undefined ? undefined : nameIn(to) };
}

async function storedNames({ lake }: Context, kind: CatalogChange['kind']): Promise<string[]> {
  const tables = await lake.list(kind === 'gold' ? ['gold'] : ['bronze', 'silver', 'quarantine']);
  const inLedger = kind === 'gold' ? [] : fileCounts(await lake.snapshot(LEDGER)).keys();
  return unique([...tables.map((table) => splitTableName(table).name), ...inLedger]);
}

async function refuseIfInUse(context: Context, change: CatalogChange, target: string): Promise<void> {
  const { config, engine } = context;
  const { kind, name, to } = change;
  const edit = to === undefined ? 'Take it out' : `Write ${to} in its place`;
  const sections = kind === 'gold' ? (['gold', 'forecasts'] as const) : (['streams'] as const);
  const section = sections.find((key) => Object.hasOwn(config[key], name));
  if (section) {
    const problem = { where: config.locate(section, name), why: `the config still has ${target}` };
    throw new LakefeedError('usage', { ...problem, fix: `${edit} first.` });
  }

  const own: readonly string[] = ownTables(change);
  const readers = [
    ...(await engine.session((session) => dependenciesOf(session, config))),
    ...(await goldDefinitions(context)).map(({ table, inputs }) => [table, inputs] as const),
    ...(await planCharts(context)).map((chart) => [`the chart ${chart.name}`, chart.tables] as const),
  ].filter(([, inputs]) => inputs.some((input) => own.includes(input)));
  if (readers.length === 0) return;
  const why = `it is still read by ${unique(readers.map(([reader]) => reader)).join(', ')}`;
  throw new LakefeedError('usage', { where: target, why, fix: `${edit} there first.` });
}

async function refuseIfUnsafe(context: Context, { name, to }: CatalogChange): Promise<void> {
  if (to !== undefined) {
    for (const connector of CONNECTORS) await connector.checkRename?.(context, name, to);
    return;
  }
  // Bronze holds the only record that other tables still have rows to lose.
  if (isUnfinished(await context.lake.snapshot(`bronze.${name}`).catch(() => undefined))) {
    const fix = '`lakefeed run --once` finishes that, or says what it waits for.';
    throw new LakefeedError('usage', { where: name, why: 'an erasure from it has not reached every table yet', fix });
  }
  const others = (await loadedFiles(context.lake)).filter(({ stream }) => stream !== name);
  const [first, ...more] = (await landedByStream(context, others)).get(name) ?? [];
  if (!first) return;
  const files = more.length > 0 ? `${first.path} and ${more.length} more` : first.path;
  const why = `landing still has files for it (${files}), and the next run would load them again`;
  throw new LakefeedError('usage', { where: name, why, fix: 'Move them out of landing first.' });
}
