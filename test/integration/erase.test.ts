/** Erasure under each kind of stream and gold table, beside a service, and as other engines and stores see it. */
import { appendFileSync, mkdirSync, readdirSync, readFileSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { verify } from '../../src/insight/verify/verify.js';
import { isUnfinished } from '../../src/lake/stored/bronze.js';
import { hasLeftovers } from '../../src/maintenance/erasure/leftovers.js';
import { removeRows } from '../../src/maintenance/erasure/remove.js';
import { optimize } from '../../src/maintenance/optimize.js';
import { rebuild } from '../../src/repair/rebuild.js';
import { undo } from '../../src/repair/undo.js';
import { openPipeline } from '../../src/runtime/pipeline.js';
import { Service } from '../../src/runtime/service.js';
import { DiskStorage } from '../../src/storage/disk.js';
import { intercepted } from '../support/chaos/faults.js';
import { seeded } from '../support/chaos/random.js';
import { useDeltaRs } from '../support/delta-rs.js';
import { startMoto, useEnvironment } from '../support/emulators.js';
import { ErasingProject } from '../support/erasing.js';
import { engine, scratchFolder } from '../support/project.js';
import { tracesOf } from '../support/traces.js';

const SEED = Number(process.env.SEED ?? 1);
const ZOE = "email = 'zoe@x'";
const PEOPLE = { people: { sql: 'select email, count(*) as n from silver.t group by 1', surrogate_key: 'person' } };
const deltaRs = useDeltaRs();

const csv = (header: string, rows: unknown[][]) => `${header}\n${rows.map((row) => `${row.join()}\n`).join('')}`;

describe('silver after an erasure', () => {
  it.each([
    { dedup: 'row' },
    { dedup: ['id'], partition_by: ['email'] },
    { dedup: 'across_files' },
    { dedup: { changes: ['id'] } },
    { dedup: ['id'], watermark: { column: 'at', delay: '1d' } },
    { dedup: ['id'], snapshot: true },
  ])('is what the remaining rows give, through undo and later files, under %j', (settings) =>
    seeded(SEED, async (random) => {
      const t = { ...settings, expect: { positive: 'v > 0' } };
      const project = new ErasingProject({ streams: { t }, gold: PEOPLE });
      const file = (people: string[]) =>
        csv(
          'id,email,at,v',
          Array.from({ length: 25 }, () => [
            random.below(3),
            random.pick(people),
            `2025-01-0${1 + 2 * random.below(2)}`,
            random.pick([-1, 1, 1, 1, 2]),
          ]),
        );
      await project.feed('t', file(['zoe@x', 'al@x']), file(['zoe@x', 'al@x', 'bo@x']), file(['zoe@x', 'al@x']));
      await undo(await project.open(), 't/001.csv');
      const [others] = await project.column("select count(*) from bronze.t where email <> 'zoe@x'");
      expect((await project.erase(ZOE)).rows.total).toBe(75 - others);
      expect(await project.traces('zoe@')).toEqual([]);
      await project.expectSound();

      await project.feed('t', file(['al@x', 'cy@x']));
      await project.erase('_row % 4 = 1');
      await project.expectSound();
      await undo(await project.open(), 't/000.csv');
      await project.expectSound();
    }),
  );

  it('has a duplicate that does not match in the place of the row that hid it', async () => {
    const project = new ErasingProject({ streams: { t: { dedup: ['id'] } }, gold: PEOPLE });
    await project.feed('t', 'id,email\n1,zoe@x\n1,zoe@x\n1,al@x\n1,bo@x\n');
    expect(await project.erase(ZOE)).toMatchObject({ rows: { silver: 1, duplicates: 1 }, restored: 1 });
    expect(await project.column('select email from gold.people')).toEqual(['al@x']);
  });

  it('keeps the types and the date order that the erased rows decided, and its notices quote nothing', async () => {
    const project = new ErasingProject();
    await project.feed('t', 'email,day,n\nzoe@x,13/02/2025,1.5\nal@x,01/02/2025,2\n', 'email,day,n\nzoe@x,,zoe@n\n');
    expect((await project.status()).notices[0].message).toContain('zoe@n');
    await project.erase(ZOE);
    expect(await project.rows('select day, typeof(n) from silver.t')).toEqual([['2025-02-01', 'DOUBLE']]);
    expect(await project.traces('zoe@')).toEqual([]);
    await project.expectSound();
  });

  it('keeps stated types and empty columns for a rebuild, although the first row goes', async () => {
    const project = new ErasingProject();
    const rows = "select *, null::int as note from (values ('zoe@x', '1'), ('al@x', '22')) _(email, zip)";
    const file = join(scratchFolder(), 'a.parquet');
    await engine.session((session) => session.run(`copy (${rows}) to '${file}'`));
    project.drop('t/a.parquet', readFileSync(file));
    await project.run();
    await project.erase(ZOE);
    await rebuild(await project.open(), 't');
    expect(await project.rows('select zip, note from silver.t')).toEqual([['22', null]]);
  });

  it('leaves an emptied export as the newest, also in a rebuild', async () => {
    const project = new ErasingProject({ streams: { t: { snapshot: true } }, gold: PEOPLE });
    await project.feed('t', 'email,v\nal@x,1\n', 'email,v\nzoe@x,1\n');
    await project.erase(ZOE);
    expect(await project.rows('from gold.people')).toEqual([]);
    await rebuild(await project.open(), 't');
    expect(await project.rows('from gold.people')).toEqual([]);
  });

  it('goes on with a file that grows, and with one that is replaced', async () => {
    const project = new ErasingProject('streams: { t: { on_change: replace, dedup: across_files, settle: 0s } }');
    await project.feed('t', 'email,v\nal@x,1\nzoe@x,1\n');
    await project.erase(ZOE);
    appendFileSync(join(project.dir, 'landing/t/000.csv'), 'al@x,1\n');
    await project.run();
    expect(await project.column('select _row from silver.t order by 1')).toEqual([1, 3]);
    project.drop('t/000.csv', 'email,v\nbo@x,1\n');
    await project.run();
    expect(await project.status()).toMatchObject({ silver: 1, withdrawn: 2, erased: 1 });
    await project.expectSound();
  });

  it('passes over more erased rows than a batch holds', async () => {
    const project = new ErasingProject('streams: { t: { dedup: false, snapshot: true } }');
    const rows = Array.from({ length: 1_200_000 }, (_, id) => [id]);
    await project.feed('t', csv('id', rows));
    await project.erase('id < 600000 or id > 1100000 or id % 1000 = 0');
    await rebuild(await project.open(), 't');
    expect(await project.status()).toMatchObject({ silver: 499_500, erased: 700_500 });
    await project.expectSound();
  });
});

describe('the condition', () => {
  it('reaches rows that wait in bronze behind one that stops the stream', async () => {
    const project = new ErasingProject('streams: { t: { expect: { positive: { check: v > 0, else: fail } } } }');
    await expect(project.feed('t', 'email,v\nal@x,1\nzoe@x,-1\n')).rejects.toThrow('positive');
    expect((await project.erase(ZOE)).rows).toMatchObject({ total: 1, pending: 1 });
    await project.run();
    expect([await project.column('select email from silver.t'), await project.traces('zoe@')]).toEqual([['al@x'], []]);
    await project.expectSound();
  });

  it('reaches late rows, and leaves the late rows of others in quarantine', async () => {
    const project = new ErasingProject(
      'streams: { t: { dedup: [id], watermark: { column: at, delay: 1d, late: quarantine } } }',
    );
    await project.feed('t', 'id,email,at\n1,zoe@x,2025-02-01\n1,zoe@x,2025-02-01\n');
    await project.feed('t', 'id,email,at\n2,zoe@x,2025-01-01\n1,al@x,2025-01-01\n');
    expect((await project.erase(ZOE)).rows).toMatchObject({ silver: 1, duplicates: 1, quarantined: 1 });
    expect(await project.status()).toMatchObject({ silver: 0, quarantined: 1, duplicates: 0, erased: 3 });
  });

  it('may name renamed, derived and dropped columns', async () => {
    const project = new ErasingProject(
      'streams: { t: { rename: { nr: id }, derive: { twice: id * 2 }, drop: [email], dedup: false } }',
    );
    await project.feed('t', 'nr,email\n1,zoe@x\n2,al@x\n3,bo@x\n4,cy@x\n');
    for (const where of [ZOE, 'id = 2', 'list_filter([6], lambda x: x = twice) <> []'])
      expect((await project.erase(where)).rows.silver).toBe(1);
    expect(await project.column('select email from bronze.t')).toEqual(['cy@x']);
  });

  it('lists malformed rows and unreadable values, and erases a malformed row only by its text', async () => {
    const project = new ErasingProject('streams: { t: { columns: { id: int } } }');
    await project.feed('t', '{"id":1,"email":"al@x"}\n{"id":2,"email":"zoe@x"\n{"id":"three","email":"bo@x"}\n');
    const { rows, unreached } = await project.erase('id = 2 or email is null');
    expect([rows.total, unreached.map(({ kind }) => kind)]).toEqual([0, ['malformed_rows', 'unreadable_values']]);
    expect((await project.erase(`${ZOE} or _raw like '%zoe@x%'`)).rows).toMatchObject({ total: 1, quarantined: 1 });
    expect(await project.traces('zoe@')).toEqual([]);
  });
});

describe('gold after an erasure', () => {
  it('has no trace in marked rows, pieces, histories, forecasts, or the versions of earlier SQL', async () => {
    const gold = {
      latest: { sql: 'select id, email from silver.t', key: ['id'], deletion_vectors: true },
      busy: { sql: 'select email, count(distinct id) as n from silver.t group by 1 having count(*) > 0' },
      past: { sql: 'select email, id from silver.t where id < 20', key: ['email'], sequence_by: 'id', history: true },
      names: { sql: 'select distinct email from gold.latest' },
      seen: { sql: 'select sum(actual) as n from gold.next' },
      changed: { sql: 'select email from silver.t where id < 3' },
    };
    const daily = 'select day, count(*) from silver.t group by 1';
    const project = new ErasingProject({ gold, forecasts: { next: { sql: daily, horizon: 1, min_interval: '1h' } } });
    const rows = Array.from({ length: 6000 }, (_, id) => [id, id < 2 ? 'zoe@x' : `p${id}@x`, `2025-01-1${id % 10}`]);
    await project.feed('t', csv('id,email,day', rows), 'id,email,day\n0,al@x,2025-01-10\n');
    gold.changed.sql = 'select 1 as one';
    await project.run();
    expect((await project.traces('zoe@')).join()).toMatch(/meta\/piece_busy/);

    expect((await project.erase(ZOE)).unfinished).toEqual([]);
    expect(await project.traces('zoe@')).toEqual([]);
    expect(await project.column('select n from gold.seen')).toEqual([5999]);
    expect((await project.run()).batches).toBe(0);
    await project.expectSound();

    await project.feed('t', 'id,email,day\n7000,cy@x,2025-01-10\n');
    const recomputed = "select count(*) from meta.batches where metrics like '%does not go back%'";
    const { openProject } = await import('../../src/library/open.js');
    const library = await openProject({ dir: project.dir, config: project.config as never });
    onTestFinished(() => library.close());
    expect(Object.values((await library.query(recomputed))[0]).map(Number)).toEqual([0]);
  });

  it('lists a table that fails or has left the config, and finishes once that can follow', async () => {
    const project = new ErasingProject({ gold: { ...PEOPLE, all: { sql: 'from silver.t' } } });
    await project.feed('t', 'email,v\nzoe@x,1\nal@x,2\n');
    const whole = project.config;
    project.config = { gold: { all: { sql: 'select email::int as n from silver.t' } } };
    const { unfinished } = await project.erase(ZOE);
    expect(unfinished.map(({ table }) => table)).toEqual(['gold.all', 'gold.people']);
    expect((await project.traces('zoe@')).filter((path) => !/gold|keys_people/.test(path))).toEqual([]);
    const { position } = await project.status();
    await project.run();
    expect(await project.status()).toMatchObject({ position, notes: [expect.stringContaining('unfinished')] });

    project.config = whole;
    await project.run();
    expect(await project.traces('zoe@')).toEqual([]);
    await project.expectSound();
  });

  it('forgets an error that quotes the person, and what a killed process left', async () => {
    const project = new ErasingProject({
      gold: { n: { sql: "select email::int as n from silver.t where email like 'z%'" } },
    });
    await expect(project.feed('t', 'email,v\nzoe@x,1\nal@x,2\n')).rejects.toThrow('zoe@x');
    for (const path of ['.scratch/left', 'silver/t/part-1.parquet', '_kafka/streams/t/oversized/1']) {
      mkdirSync(join(project.dir, 'lake', path, '..'), { recursive: true });
      writeFileSync(join(project.dir, 'lake', path), 'zoe@x');
      utimesSync(join(project.dir, 'lake', path), 1, 1);
    }
    expect(await project.traces('zoe@')).toContain('checkpoints/activity.json');
    const { unreached } = await project.erase(ZOE);
    expect(unreached.map(({ kind }) => kind)).toContain('oversized_records');
    expect(await project.traces('zoe@')).toEqual(['lake/_kafka/streams/t/oversized/1']);
  });
});

describe('beside a service', () => {
  async function serve(project: ErasingProject) {
    const stop = new AbortController();
    const running = (await Service.open(await project.open(), { once: false, signal: stop.signal })).run();
    const end = () => (stop.abort(), running);
    onTestFinished(async () => void (await end()));
    return end;
  }

  it('loses no row of the files that keep landing', async () => {
    const gold = { ...PEOPLE, latest: { sql: 'select id, email from silver.t', key: ['id'] } };
    const project = new ErasingProject({ streams: { t: { settle: '0s', expect: { positive: 'id % 5 > 0' } } }, gold });
    const people = ['zoe@0', 'zoe@1', 'zoe@2', 'zoe@3'];
    await project.feed(
      't',
      csv(
        'id,email',
        people.map((email, id) => [id, email]),
      ),
    );
    const end = await serve(project);
    let files = 0;
    const landing = setInterval(
      () => project.drop(`t/f${++files}.csv`, `id,email\n${10 + files},p${files % 7}@x\n`),
      40,
    );
    try {
      for (const email of people) expect((await project.erase(`email = '${email}'`)).unfinished).toEqual([]);
    } finally {
      clearInterval(landing);
    }
    await vi.waitFor(async () => expect(await project.traces('zoe@')).toEqual([]), 60_000);
    expect((await end()).failures).toEqual([]);
    await project.run();
    expect(await project.status()).toMatchObject({ bronze: 4 + files, erased: 4 });
    await project.expectSound();
  });

  it('is not purged again by a run that it did not overtake', async () => {
    const project = new ErasingProject({ gold: PEOPLE });
    await project.feed('t', 'email,v\nzoe@x,1\nal@x,2\n');
    await project.erase(ZOE);
    await project.feed('t', 'email,v\nal@x,3\n');
    const context = await project.open();
    const stages = (await openPipeline(context)).gold;
    expect(await hasLeftovers(context, 't', stages)).toBe(false);
    writeFileSync(join(project.dir, 'lake/gold/people/part-1.parquet'), '');
    expect(await hasLeftovers(context, 't', stages)).toBe(true);
  });

  it('is finished by one that starts after a crash, which also applies keep', async () => {
    const project = new ErasingProject({
      streams: { t: { keep: { for: '9d', column: 'at' }, settle: '0s' } },
      gold: PEOPLE,
    });
    await project.feed('t', 'email,at\nzoe@x,2999-01-01\nal@x,2999-01-01\n');
    const context = await project.open();
    await engine.session((session) => removeRows(context, session, 't', '(select 1 as _seq)'));
    expect((await verify(context)).findings).toContainEqual(expect.objectContaining({ verdict: 'lagging' }));
    await serve(project);
    project.drop('t/old.csv', 'email,at\nzoe@y,2001-01-01\n');
    await vi.waitFor(async () => {
      expect(await project.status()).toMatchObject({ silver: 1, erased: 2 });
      expect(isUnfinished(await context.lake.snapshot('bronze.t'))).toBe(false);
    }, 60_000);
    expect(await project.traces('zoe@')).toEqual([]);
  });
});

describe('a command that a whole erasure overtakes', () => {
  const commands = {
    run: async (context) => expect((await (await Service.open(context, { once: true })).run()).failures).toEqual([]),
    rebuild: (context) => rebuild(context, 't'),
    'rebuild of gold': (context) => rebuild(context, 'gold.people'),
    undo: (context) => undo(context, 't/001.csv'),
    optimize: (context) => optimize(context, 'silver.t'),
  };

  it.each([...Object.keys(commands).map((name) => [name, 'putIfAbsent']), ['run', 'upload'], ['rebuild', 'upload']])(
    '%s, before its first %s in silver or gold, commits no deleted file and leaves no trace',
    async (name, moment) => {
      const project = new ErasingProject({ streams: { t: { required: ['v'] } }, gold: PEOPLE });
      await project.feed('t', 'email,v\nzoe@x,1\nal@x,2\nzoe@x,\n', 'email,v\nal@x,\nbo@x,3\nzoe@x,4\n');
      if (name === 'run') project.drop('t/new.csv', 'email,v\nzoe@x,5\ncy@x,6\ncy@x,\n');
      if (name === 'undo') await optimize(await project.open(), 'silver.t');
      let erasing: Promise<unknown> | undefined;
      const storage = intercepted(new DiskStorage(join(project.dir, 'lake')), async (operation, perform) => {
        const [first] = operation.args;
        const path = Array.isArray(first) ? first[0]?.path : first;
        if (operation.name === moment && /^(silver|gold)/.test(path)) await (erasing ??= project.erase(ZOE));
        return perform();
      });
      await commands[name](await project.open({ storage }));
      expect([erasing !== undefined, await project.traces('zoe@')]).toEqual([true, []]);
      await project.expectSound();
    },
  );
});

it('leaves tables that delta-rs reads, and takes the copies that its compaction made', async () => {
  const project = new ErasingProject({ streams: { t: { required: ['v'] } }, gold: PEOPLE });
  await project.feed('t', 'email,v\nzoe@x,1\nal@x,2\nal@x,\n', 'email,v\nzoe@x,\nbo@x,4\n');
  for (const table of ['bronze.t', 'silver.t'])
    await deltaRs(project, table, 't.optimize.compact(); t.create_checkpoint()');
  await project.erase(ZOE);
  expect(await project.traces('zoe@')).toEqual([]);
  const counts = { 'bronze.t': 3, 'silver.t': 2, 'quarantine.t': 1, 'gold.people': 2, 'meta.keys_people': 2 };
  for (const [table, rows] of Object.entries(counts)) {
    const script = 't.history(); t.vacuum(0, False, False); result = t.to_pyarrow_table().num_rows';
    expect([table, await deltaRs(project, table, script)]).toEqual([table, rows]);
  }
  await project.expectSound();
});

it('clears the local cache of a lake on S3', async () => {
  const [store, cache] = [await startMoto(), scratchFolder()];
  onTestFinished(() => store.stop());
  useEnvironment({ ...store.env, LAKEFEED_CACHE_DIR: cache });
  const project = new ErasingProject({ lake: store.location(), gold: PEOPLE });
  await project.feed('t', 'email,v\nzoe@x,1\nal@x,2\n');
  expect(readdirSync(join(cache, 'files'))).not.toEqual([]);
  await project.erase(ZOE);
  expect(await tracesOf(cache, 'zoe@', ['.'])).toEqual([]);

  const { storage } = (await project.open()).lake;
  const copy = scratchFolder();
  for (const [index, { path }] of (await storage.walk('')).entries())
    writeFileSync(join(copy, String(index)), (await storage.read(path))!);
  expect([await tracesOf(copy, 'zoe@', ['.']), (await tracesOf(copy, 'al@x', ['.'])).length > 0]).toEqual([[], true]);
  await project.expectSound();
});
