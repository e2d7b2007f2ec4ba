/** `lakefeed test`: each `tests/<case>/landing/` goes through the config in a scratch lake. */
import { mkdtemp, readdir, rm, stat, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Config } from '../../config/config.js';
import { LakefeedError, messageOf, unlessMissing } from '../../core/errors.js';
import { didYouMean } from '../../core/suggest.js';
import { countRows } from '../../delta/snapshot.js';
import { type Context, openContext } from '../../lake/context.js';
import { isTableName, type TableName } from '../../lake/lake.js';
import { Service } from '../../runtime/service.js';
import { topicOf } from '../../sources/kafka/names.js';
import { compareTable, type Difference, spellTable } from './compare.js';

export const TESTS_FOLDER = 'tests';

export interface CaseResult {
  readonly name: string;
  readonly ok: boolean;
  /** The tables that were compared or, with `update`, written. */
  readonly tables: readonly TableName[];
  readonly differences: readonly Difference[];
  /** What failed in the run, or kept a table from being compared. */
  readonly errors: readonly string[];
}

export interface TestOptions {
  /** Writes the expected files instead of comparing with them. */
  readonly update?: boolean;
  readonly signal: AbortSignal;
}

/** The cases with these names; with none, all. */
export async function findCases({ dir }: Config, names: readonly string[]): Promise<string[]> {
  const folder = join(dir, TESTS_FOLDER);
  const found: string[] = [];
  for (const name of ((await unlessMissing(readdir(folder))) ?? []).sort()) {
    const entries = (await unlessMissing(readdir(join(folder, name)))) ?? [];
    if (entries.some((entry) => entry === 'landing' || tableOf(entry))) found.push(name);
  }
  const unknown = names.find((name) => !found.includes(name));
  if (unknown !== undefined) {
    throw new LakefeedError('usage', { where: unknown, why: 'there is no such case', fix: didYouMean(unknown, found) });
  }
  if (found.length > 0) return names.length > 0 ? [...names] : found;
  const fix = 'Put sample files in tests/<case>/landing/<stream>/, and run `lakefeed test --update`.';
  throw new LakefeedError('usage', { where: folder, why: 'it has no cases', fix });
}

export async function runCase(project: Context, name: string, { update, signal }: TestOptions): Promise<CaseResult> {
  const { config, engine, clock } = project;
  const folder = join(config.dir, TESTS_FOLDER, name);
  const failed = (errors: readonly string[]): CaseResult => ({ name, ok: false, tables: [], differences: [], errors });
  if (!(await unlessMissing(stat(join(folder, 'landing'))))) return failed(['It has no folder named landing.']);

  const scratch = await mkdtemp(join(tmpdir(), 'lakefeed-case-'));
  try {
    const context = await openContext(isolated(config, join(folder, 'landing'), scratch), { engine, clock });
    const service = await Service.open(context, { once: true, signal });
    const { failures } = await service.run();
    signal.throwIfAborted();
    if (failures.length > 0) return failed(failures.map(({ message }) => message));

    const files = (await readdir(folder)).filter((file) => /\.csv$/i.test(file)).sort();
    const strays = files.filter((file) => !tableOf(file));
    if (strays.length > 0)
      return failed(strays.map((file) => `${file} is not named <layer>.<name>.csv, as gold.sales.csv is.`));
    const listed = files.flatMap((file) => tableOf(file) ?? []);
    const tables = listed.length === 0 && update ? await resultTables(context) : listed;
    if (tables.length === 0) {
      return failed([
        update ? 'Its files made no table.' : 'It expects nothing. `lakefeed test --update` writes the files.',
      ]);
    }

    const [differences, errors]: [Difference[], string[]] = [[], []];
    for (const table of tables) {
      const path = join(folder, `${table}.csv`);
      try {
        const difference = listed.includes(table) ? await compareTable(context, table, path) : undefined;
        if (update && (difference || !listed.includes(table)))
          await writeFile(path, await spellTable(context, table, difference?.columns));
        else if (difference) differences.push(difference);
      } catch (error) {
        if (!(error instanceof LakefeedError)) throw error;
        const awaited = service.activity.report().stages[table]?.note;
        errors.push(awaited ? `${table} was not built: it is ${awaited}.` : config.redactRules(messageOf(error)));
      }
    }
    return { name, ok: differences.length + errors.length === 0, tables, differences, errors };
  } finally {
    await rm(scratch, { recursive: true, force: true });
  }
}

function tableOf(file: string): TableName | undefined {
  const name = file.replace(/\.csv$/, '');
  return name !== file && isTableName(name) ? name : undefined;
}

/** The same rules, with nothing that reaches outside, changes the case's files, or lets them expire as they age. */
function isolated(config: Config, landing: string, scratch: string): Config {
  const hasBroker = config.kafka !== undefined || config.isUnknown('kafka');
  const streams = Object.entries(config.streams).map(([name, stream]) => {
    const offline = { database: undefined, url: undefined, keep: undefined };
    // A stream that names a topic keeps `_key` and the like with no broker.
    const topic = stream.topic ?? (hasBroker ? topicOf(config, name) : undefined);
    return [name, { ...stream, ...offline, topic, after_load: 'keep', settle: 0 }] as const;
  });
  return {
    ...config,
    landing,
    lake: join(scratch, 'lake'),
    checkpoints: join(scratch, 'checkpoints'),
    kafka: undefined,
    alerts: {},
    upkeep: { ...config.upkeep, auto: false },
    streams: Object.fromEntries(streams),
  };
}

/** Silver, gold, and the quarantines that have rows. */
async function resultTables({ lake }: Context): Promise<TableName[]> {
  const tables: TableName[] = [];
  for (const table of await lake.list(['silver', 'quarantine', 'gold'])) {
    const snapshot = await lake.snapshot(table);
    if (snapshot && (!table.startsWith('quarantine.') || countRows(snapshot.files) > 0)) tables.push(table);
  }
  return tables;
}
