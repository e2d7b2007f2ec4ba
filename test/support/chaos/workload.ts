/** A project that exercises every layer, with seeded files. It needs no test runner, so the soak shares it. */
import assert from 'node:assert/strict';
import { mkdirSync, mkdtempSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { parse } from 'yaml';
import { parseConfig } from '../../../src/config/config.js';
import { layoutOf } from '../../../src/delta/change.js';
import { verify } from '../../../src/insight/verify/verify.js';
import { type Context, type ContextOptions, openContext } from '../../../src/lake/context.js';
import { markOf } from '../../../src/lake/marks.js';
import { visibleFields } from '../../../src/query/tables.js';
import { Service } from '../../../src/runtime/service.js';
import { latestEntries } from '../../../src/sources/landing/ledger-read.js';
import type { Engine } from '../../../src/sql/engine.js';
import { idents } from '../../../src/sql/quote.js';
import { scanFiles } from '../../../src/sql/scan.js';
import type { Random } from './random.js';

export const CONFIG = `
streams:
  sales:
    columns: { id: bigint, amount: int }
    expect: { positive: amount > 0 }
    dedup: [id]
  shops:
    on_change: replace
gold:
  latest: { sql: select * from silver.sales, key: [shop], sequence_by: id }
  totals: { sql: "select shop, count(*) as n, sum(amount) as amount from silver.sales group by shop" }
  towns: { sql: "select town, sum(amount) as amount from gold.totals join silver.shops using (shop) group by town" }
`;

export const ROWS_A_FILE = 20;
const SHOPS = 6;

/** Each file repeats some ids of the one before, and has rows that are rejected. */
export function salesFile(random: Random, number: number) {
  const rows = Array.from({ length: ROWS_A_FILE }, (_, row) => {
    const amount = random.below(12) === 0 ? 'lots' : random.below(100) - 10;
    return `${number * 15 + row},s${random.below(SHOPS)},${amount}\n`;
  });
  return `id,shop,amount\n${rows.join('')}`;
}

export function shopsFile(random: Random, edition: number) {
  const rows = Array.from({ length: SHOPS }, (_, shop) => `s${shop},town${random.below(3)},${edition}\n`);
  return `shop,town,edition\n${rows.join('')}`;
}

export class Site {
  readonly dir: string;

  constructor(
    readonly engine: Engine,
    public config = CONFIG,
    parent = tmpdir(),
  ) {
    this.dir = mkdtempSync(join(parent, 'lakefeed-chaos-'));
    mkdirSync(this.path('landing'));
    writeFileSync(this.path('lakefeed.yaml'), config);
  }

  path(...parts: string[]) {
    return join(this.dir, ...parts);
  }

  drop(name: string, content: string) {
    mkdirSync(dirname(this.path('landing', name)), { recursive: true });
    writeFileSync(this.path('staged'), content);
    renameSync(this.path('staged'), this.path('landing', name));
  }

  open(options: ContextOptions = {}) {
    return openContext(parseConfig(parse(this.config), this.dir), { engine: this.engine, ...options });
  }

  remove() {
    rmSync(this.dir, { recursive: true, force: true });
  }
}

export async function withSite<T>(site: Site, work: (site: Site) => Promise<T>) {
  try {
    return await work(site);
  } finally {
    site.remove();
  }
}

export async function runOnce(context: Context) {
  const { failures } = await (await Service.open(context, { once: true })).run();
  assert.deepEqual(failures, []);
}

/** All that a user can see of a lake, but for the times at which things happened. */
export async function contents({ lake, engine }: Context) {
  const tables: Record<string, unknown> = {};
  await engine.session(async (session) => {
    for (const name of await lake.list()) {
      const snapshot = await lake.snapshot(name);
      if (!snapshot) continue;
      const stored = await scanFiles(session, lake.table(name), layoutOf(snapshot), snapshot.files);
      const columns = visibleFields(snapshot).flatMap((field) => (field.type === 'timestamp' ? [] : field.name));
      const query =
        name === 'meta.files'
          ? `select stream, path, status, rows from (${latestEntries(stored)})`
          : `select ${idents(columns)} from ${stored}`;
      const counters = ['seq', 'duplicates', 'quarantined', 'withdrawn', 'erased'].map(
        (mark) => markOf(snapshot, mark) ?? 0,
      );
      tables[name] = { counters, rows: await session.rows(`${query} order by all`) };
    }
  });
  return tables;
}

/** No check may fail. Once a run has caught up, none may lag or be skipped either. */
export async function assertVerified(context: Context, { caughtUp }: { caughtUp: boolean }) {
  const { findings } = await verify(context);
  assert.deepEqual(
    findings.filter(({ verdict }) => (caughtUp ? verdict !== 'ok' : verdict === 'failed')),
    [],
  );
}
