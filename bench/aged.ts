/**
 * What a small file costs on a lake that has grown. Orders have random ids, and customers order at any time. A file has
 * 1,000 rows: half are new orders, and half are changes to orders of any age.
 */
import { mkdirSync, readdirSync, readFileSync, renameSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Engine } from '../src/sql/engine.js';
import { literal } from '../src/sql/quote.js';
import { lakefeed } from './contenders.js';
import { median, start, time, type Timing } from './processes.js';
import { atMost, megabytes, type Result, within } from './results.js';
import { answerTo, assertAnswer, inProject, progress } from './workbench.js';

const SIZES = [1_000_000, 10_000_000];
const ROWS_A_LOAD = 250_000;
const [FILES, WARM_UP_FILES, NEW_ORDERS] = [8, 2, 500];

const GOLD: Record<string, object> = {
  'merge by key': { sql: 'select * from silver.orders', key: ['order_id'], sequence_by: 'updated' },
  'sum by customer': { sql: 'select customer_id, count(*) as n, sum(amount) as total from silver.orders group by 1' },
  'WITH and HAVING': {
    sql: `with paid as (select * from silver.orders where status = 'paid')
      select customer_id, sum(amount) as total from paid group by 1 having count(*) > 2`,
  },
  'count distinct': { sql: 'select country, count(distinct customer_id) as customers from silver.orders group by 1' },
  'top two a customer': {
    sql: `select customer_id, order_id, updated, amount from silver.orders
      qualify row_number() over (partition by customer_id order by amount desc, order_id, updated) <= 2`,
  },
};

interface Cost extends Timing {
  readonly grownMegabytes: number;
}

export async function aged(sizes: readonly number[] = SIZES): Promise<Result[]> {
  const [few = 0, many = 0] = sizes;
  const [small, large] = [await costsOn(few), await costsOn(many)];
  const [onSmall, onLarge] = [few, many].map((rows) => `on ${rows / 1e6}M rows`);
  return [...large].flatMap(([name, cost]) => {
    const other = small.get(name) as Cost;
    const measure = `Random keys ${onLarge}, ${name}`;
    const beside = (value: number) => `${onSmall}: ${megabytes(value)}`;
    return [
      within(`${measure}: time`, cost.seconds, [onSmall, other.seconds], 2),
      atMost(`${measure}: lake growth`, cost.grownMegabytes, 3, megabytes, beside(other.grownMegabytes)),
      atMost(`${measure}: peak memory`, cost.peakMegabytes, 1100, megabytes, beside(other.peakMegabytes)),
    ];
  });
}

function costsOn(size: number): Promise<Map<string, Cost>> {
  return inProject(undefined, [], async (dir) => {
    const orders = new Orders(dir, size);
    await orders.load();
    const costs = new Map<string, Cost>();
    const measure = async (name: string, rules: object, gold: object, work: () => Promise<Cost>) => {
      progress(`${size} rows: ${name}`);
      const columns = { amount: 'decimal(12,2)', placed: 'timestamp', updated: 'timestamp' };
      writeFileSync(join(dir, 'lakefeed.yaml'), JSON.stringify({ streams: { orders: { columns, ...rules } }, gold }));
      await time(lakefeed(dir, 'run', '--once'), dir);
      costs.set(name, await work());
    };
    for (const [name, table] of Object.entries(GOLD)) {
      const id = name.toLowerCase().replaceAll(' ', '_');
      await measure(name, {}, { [id]: { ...table, deletion_vectors: true } }, () => follow(orders, `gold.${id}`));
      await time(lakefeed(dir, 'verify', `gold.${id}`), dir);
    }
    await measure('`undo`', {}, {}, () => undo(orders));
    await measure('dedup by id', { dedup: ['order_id'] }, {}, async () => {
      const before = answerTo(dir, 'select count(*) from silver.orders');
      const cost = await follow(orders, 'silver.orders');
      assertAnswer(dir, 'select count(*) from silver.orders', before + FILES * NEW_ORDERS);
      return cost;
    });
    return costs;
  });
}

/** The median time from a file's rename to the stage's commit, on a warm service. */
async function follow(orders: Orders, stage: string): Promise<Cost> {
  const { dir } = orders;
  const batches = () =>
    readFileSync(join(dir, 'checkpoints/progress.jsonl'), 'utf8').split(`"stage":"${stage}"`).length;
  const service = start(lakefeed(dir, 'run', '--no-server'), dir);
  try {
    await sleep(3000);
    const waits: number[] = [];
    let before = 0;
    for (let file = 0; file < FILES; file++) {
      if (file === WARM_UP_FILES) before = lakeMegabytes(dir);
      const seen = batches();
      await orders.drop();
      const dropped = performance.now();
      while (batches() === seen) {
        if (!service.alive() || performance.now() - dropped > 180_000) throw new Error(`${stage} did not keep up`);
        await sleep(10);
      }
      waits.push((performance.now() - dropped) / 1000);
      await sleep(500);
    }
    return {
      seconds: median(waits.slice(WARM_UP_FILES)),
      grownMegabytes: (lakeMegabytes(dir) - before) / (FILES - WARM_UP_FILES),
      peakMegabytes: service.peakMegabytes(),
    };
  } finally {
    await service.kill();
  }
}

async function undo(orders: Orders): Promise<Cost> {
  const { dir } = orders;
  const rows = answerTo(dir, 'select count(*) from silver.orders');
  const file = await orders.drop();
  await time(lakefeed(dir, 'run', '--once'), dir);
  const before = lakeMegabytes(dir);
  const timing = await time(lakefeed(dir, 'undo', file), dir);
  assertAnswer(dir, 'select count(*) from silver.orders', rows);
  return { ...timing, grownMegabytes: lakeMegabytes(dir) - before };
}

function lakeMegabytes(dir: string): number {
  const paths = readdirSync(join(dir, 'lake'), { recursive: true, encoding: 'utf8' });
  const found = paths
    .filter((path) => !path.startsWith('.scratch'))
    .map((path) => statSync(join(dir, 'lake', path), { throwIfNoEntry: false }));
  return found.reduce((total, file) => total + (file?.isFile() ? file.size : 0), 0) / 2 ** 20;
}

class Orders {
  #dropped = 0;

  constructor(
    readonly dir: string,
    private readonly size: number,
  ) {}

  async load(): Promise<void> {
    mkdirSync(join(this.dir, 'landing/orders'));
    for (let first = 0; first < this.size; first += ROWS_A_LOAD) {
      const numbers = `from range(${first}, ${Math.min(this.size, first + ROWS_A_LOAD)})`;
      await this.#land(`load-${String(first).padStart(10, '0')}.csv`, numbers, 0);
    }
  }

  /** Lands the next small file, and gives its path in landing. */
  drop(): Promise<string> {
    const first = this.size + ++this.#dropped * NEW_ORDERS;
    const changed = `select (hash(range, ${first}) % ${this.size})::bigint from range(${NEW_ORDERS})`;
    return this.#land(`new-${first}.csv`, `from range(${first}, ${first + NEW_ORDERS}) union ${changed}`, first);
  }

  async #land(name: string, numbers: string, revision: number): Promise<string> {
    const staged = join(this.dir, 'staged.csv');
    const customer = `hash(n, 1) % ${Math.floor(this.size / 10)}`;
    const rows = `select md5(n::text)::uuid as order_id, ${customer} as customer_id, 'C' || ${customer} % 40 as country,
        timestamp '2024-01-01' + to_seconds(n) as placed,
        timestamp '2024-01-01' + to_seconds(greatest(n, ${revision})) as updated,
        ['new', 'paid', 'sent'][(1 + hash(n, ${revision}) % 3)::integer] as status,
        (hash(n, 2, ${revision}) % 100000 / 100)::decimal(12, 2) as amount
      from (${numbers}) orders(n)`;
    const engine = new Engine();
    await engine
      .session((session) => session.run(`copy (${rows}) to ${literal(staged)}`))
      .finally(() => engine.close());
    renameSync(staged, join(this.dir, 'landing/orders', name));
    return `orders/${name}`;
  }
}
