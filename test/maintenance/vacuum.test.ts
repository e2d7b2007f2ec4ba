import { randomUUID } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, it } from 'vitest';
import type { Context } from '../../src/lake/context.js';
import type { TableName } from '../../src/lake/lake.js';
import { optimize } from '../../src/maintenance/optimize.js';
import { readRetentionPins } from '../../src/maintenance/retention.js';
import { type VacuumOptions, vacuumScratch, vacuumTable } from '../../src/maintenance/vacuum.js';
import { saveIntent } from '../../src/sources/kafka/publish/intents.js';
import { DiskStorage } from '../../src/storage/disk.js';
import { failing } from '../support/chaos/faults.js';
import { ahead, append, DAY, filesOf, HOUR, listing, mark, range } from '../support/lake.js';
import { TestProject } from '../support/project.js';

async function vacuum(project: TestProject, later: number, options?: VacuumOptions, table: TableName = 'silver.t') {
  const context = await project.open(ahead(later));
  const { files, logFiles, waitingFor } = await vacuumTable(context, table, await readRetentionPins(context), options);
  return { files: files.map(({ path }) => path), logFiles: logFiles.map(({ path }) => path), waitingFor };
}

/** Replaces the table's rows, and returns the path of the new file. */
async function overwrite(context: Context, value: number) {
  const remove = (await context.lake.snapshot('silver.t'))?.files;
  const [file] = await append(context, 'silver.t', `select ${value} as v`, { remove });
  return context.lake.table('silver.t').pathOf(file);
}

function plant(project: TestProject, path: string) {
  mkdirSync(dirname(join(project.dir, 'lake', path)), { recursive: true });
  writeFileSync(join(project.dir, 'lake', path), 'x');
  return path;
}

/** Makes every file in the lake this old. */
function age(project: TestProject, ms: number) {
  const time = new Date(Date.now() - ms);
  for (const name of readdirSync(join(project.dir, 'lake'), { recursive: true, encoding: 'utf8' })) {
    utimesSync(join(project.dir, 'lake', name), time, time);
  }
}

const exists = (project: TestProject) => (path: string) => existsSync(join(project.dir, 'lake', path));
const ourName = () => `part-${randomUUID()}.snappy.parquet`;

describe('vacuum', () => {
  it('deletes a file of deletion vectors only once no retained version has any of them', async () => {
    const project = new TestProject();
    const on = (day: number) => project.open(ahead(day * DAY));
    const vectors = () => readdirSync(join(project.dir, 'lake/silver/t')).filter((name) => name.endsWith('.bin'));
    for (let n = 0; n < 2; n++) await append(await on(0), 'silver.t', 'select range as v from range(500)');
    await mark(await on(0), 'silver.t', [range(100), range(100)]);
    const [shared] = vectors();
    await mark(await on(1), 'silver.t', [range(200)]);
    const abandoned = plant(project, `silver/t/deletion_vector_${randomUUID()}.bin`);
    age(project, 30 * DAY);
    expect((await vacuum(project, 10 * DAY)).files).toEqual([abandoned]);

    await mark(await on(10), 'silver.t', [range(300)]);
    expect((await vacuum(project, 16 * DAY)).files).toEqual([]);
    expect((await vacuum(project, 18 * DAY)).files).toEqual([`silver/t/${shared}`]);
    expect(await project.column('select count(*) from silver.t')).toEqual([500]);
  });

  it('counts the retention from when a file was replaced, and a dry run deletes nothing', async () => {
    const project = new TestProject();
    const first = await overwrite(await project.open(), 1);
    const second = await overwrite(await project.open(ahead(10 * DAY)), 2);
    await overwrite(await project.open(ahead(15 * DAY)), 3);
    expect((await vacuum(project, 16 * DAY)).files).toEqual([]);

    const before = listing(project.dir);
    expect((await vacuum(project, 18 * DAY, { dryRun: true })).files).toEqual([first]);
    expect(listing(project.dir)).toEqual(before);

    await vacuum(project, 18 * DAY);
    expect([first, second].map(exists(project))).toEqual([false, true]);
    expect((await vacuum(project, 18 * DAY, { retain: DAY })).files).toEqual([second]);
    expect(await project.column('from silver.t')).toEqual([3]);
  });

  it('knows of more removals than a snapshot carries', async () => {
    const project = new TestProject();
    const first = await overwrite(await project.open(), 1);
    const context = await project.open(ahead(10 * DAY));
    await overwrite(context, 2);
    const [model] = await filesOf(context, 'silver.t');
    const remove = Array.from({ length: 600 }, () => ({ ...model, path: ourName() }));
    await context.lake.table('silver.t').commit(await context.lake.snapshot('silver.t'), { operation: 'X', remove });
    age(project, 11 * DAY);
    await vacuum(project, 11 * DAY);
    expect(exists(project)(first)).toBe(true);
  });

  it('deletes what a crash left only when no batch can own it, and nothing that is not ours', async () => {
    const project = new TestProject();
    await overwrite(await project.open(), 1);
    const ours = [ourName(), `p=1/${ourName()}`, `_delta_log/.${randomUUID()}.tmp`];
    const foreign = ['notes.txt', 'part-0.parquet', `backup/${ourName()}`, '_delta_log/0.crc'];
    const [left, kept] = [ours, foreign].map((names) => names.map((name) => plant(project, `silver/t/${name}`)));
    const scratch = plant(project, '.scratch/spool/half.parquet');

    age(project, 23 * HOUR);
    expect((await vacuum(project, 30 * DAY, { retain: 0 })).files).toEqual([]);
    expect(await vacuumScratch(await project.open(ahead(30 * DAY)))).toEqual([]);
    age(project, 8 * DAY);
    expect((await vacuum(project, 0)).files.sort()).toEqual(left.sort());
    expect(await vacuumScratch(await project.open())).toMatchObject([{ path: scratch }]);
    expect([...left, dirname(scratch), ...kept].filter(exists(project))).toEqual(kept);
  });

  it('keeps the data files of a table that has lost its log', async () => {
    const project = new TestProject();
    await overwrite(await project.open(), 1);
    rmSync(join(project.dir, 'lake/silver/t/_delta_log'), { recursive: true });
    age(project, 30 * DAY);
    expect((await vacuum(project, 30 * DAY)).files).toEqual([]);
  });

  it('does not outrun a gold table that lags', async () => {
    const gold = { g: { sql: 'select count(*) as n from silver.t' } };
    const project = new TestProject({ gold, upkeep: { auto: false } });
    await project.feed('t', 'v\n1\n');
    project.config = { upkeep: { auto: false } };
    await project.feed('t', 'v\n2\n');
    await optimize(await project.open(), 'silver.t');

    expect((await vacuum(project, 30 * DAY, { dryRun: true })).files).toHaveLength(2);
    project.config = { gold, upkeep: { auto: false } };
    expect(await vacuum(project, 30 * DAY)).toMatchObject({ files: [], waitingFor: ['gold.g'] });
    await project.run();
    expect((await vacuum(project, 30 * DAY)).files).toHaveLength(2);
  });

  it('keeps the commit and the files of an outbox entry that a crash left unapplied', async () => {
    const project = new TestProject({ streams: { t: { expect: { positive: 'v > 0' } } } });
    await project.feed('t', 'v\n1\n');
    project.drop('t/bad.csv', 'v\n-1\n2\n');
    const storage = failing(new DiskStorage(join(project.dir, 'lake')), ({ name, args }) =>
      name === 'putIfAbsent' && String(args[0]).startsWith('quarantine/') ? 'before' : undefined,
    );
    await project.run({ storage });
    const table = (await project.open()).lake.table('silver.t');
    for (let n = 0; n < 3; n++) {
      await table.commit(await table.snapshot(), { operation: 'X' });
      await table.checkpoint((await table.snapshot())!);
    }

    age(project, 30 * DAY);
    expect((await vacuum(project, 30 * DAY)).logFiles).toEqual([]);
    expect((await vacuum(project, 30 * DAY, {}, 'quarantine.t')).files).toEqual([]);
    await project.run();
    expect(await project.column('select _row from quarantine.t')).toEqual([1]);
    expect((await vacuum(project, 30 * DAY)).logFiles).not.toEqual([]);
  });

  it('keeps a file that a crashed publisher will yet commit', async () => {
    const project = new TestProject();
    const context = await project.open();
    await overwrite(context, 1);
    const [intended, abandoned] = [ourName(), ourName()];
    for (const name of [intended, abandoned]) plant(project, `silver/t/${name}`);
    const intent = { publication: 1, attempt: 'a', change: { add: [{ path: intended }] } };
    await saveIntent(context.lake.storage, 't', intent as never);
    age(project, 30 * DAY);
    expect((await vacuum(project, 30 * DAY)).files).toEqual([`silver/t/${abandoned}`]);
  });

  it('runs unasked, now and then', async () => {
    const project = new TestProject({ upkeep: { retain: '1h' } });
    const first = await overwrite(await project.open(), 1);
    await overwrite(await project.open(), 2);
    await project.run(ahead(0.9 * HOUR));
    await project.run(ahead(1.1 * HOUR));
    expect(exists(project)(first)).toBe(true);
    await project.run(ahead(1.2 * HOUR));
    expect(exists(project)(first)).toBe(false);
  });

  it('refuses a retention that is too short in the config', () => {
    expect(() => new TestProject({ upkeep: { retain: '5m' } }).open()).toThrow(/at least 1h/);
  });
});

describe('log clean-up', () => {
  /** Version n is committed on day n, and every second one has a checkpoint. */
  async function sevenVersions() {
    const project = new TestProject();
    for (let version = 0; version < 7; version++) {
      const context = await project.open(ahead(version * DAY));
      await overwrite(context, version);
      const table = context.lake.table('silver.t');
      if (version > 0 && version % 2 === 0) await table.checkpoint((await table.snapshot())!);
    }
    const { log } = (await project.open()).lake.table('silver.t');
    return { project, log, commits: async () => (await log.list()).commits };
  }

  it('keeps every retained version readable, and two checkpoints', async () => {
    const { project, log, commits } = await sevenVersions();
    expect((await vacuum(project, 6.5 * DAY, { retain: 0, dryRun: true })).logFiles).toEqual([]);

    await vacuum(project, 10.5 * DAY);
    expect(await commits()).toEqual([2, 3, 4, 5, 6]);
    const table = (await project.open()).lake.table('silver.t');
    expect((await table.snapshotAt(3))!.files.map((file) => exists(project)(table.pathOf(file)))).toEqual([true]);

    await vacuum(project, 100 * DAY);
    expect(await commits()).toEqual([4, 5, 6]);
    plant(project, log.checkpointPath(6));
    expect(await project.column('from silver.t')).toEqual([6]);
  });

  it('does not cut at a checkpoint that cannot be read', async () => {
    const { project, log, commits } = await sevenVersions();
    plant(project, log.checkpointPath(4));
    await vacuum(project, 100 * DAY);
    expect(await commits()).toEqual([2, 3, 4, 5, 6]);
  });
});
