import { randomUUID } from 'node:crypto';
import { mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { onTestFinished } from 'vitest';
import { parse } from 'yaml';
import { parseConfig } from '../../src/config/config.js';
import { layoutOf } from '../../src/delta/change.js';
import { type ContextOptions, openContext } from '../../src/lake/context.js';
import { splitTableName } from '../../src/lake/lake.js';
import { Engine } from '../../src/sql/engine.js';
import { scanFiles } from '../../src/sql/scan.js';
import { defineViews } from '../../src/sql/views.js';

/** One engine for all the tests of a worker: starting one costs more than most tests. */
export const engine = new Engine();

/** A folder that is removed when the test ends. */
export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'lakefeed-test-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** A project in a scratch folder, driven in this process. Every call opens it afresh, as a restart would. */
export class TestProject {
  readonly dir = scratchFolder();

  constructor(
    public config: string | object = {},
    public options: ContextOptions = {},
  ) {
    mkdirSync(join(this.dir, 'landing'));
  }

  open(options: ContextOptions = {}) {
    const input = typeof this.config === 'string' ? parse(this.config) : this.config;
    return openContext(parseConfig(input, this.dir), { engine, ...this.options, ...options });
  }

  /** Lands a file by an atomic rename and returns its path. */
  drop(name: string, content: string | Uint8Array) {
    const [target, staged] = [join(this.dir, 'landing', name), join(this.dir, randomUUID())];
    mkdirSync(dirname(target), { recursive: true });
    writeFileSync(staged, content);
    renameSync(staged, target);
    return target;
  }

  /** `lakefeed run --once`. */
  async run(options: ContextOptions = {}) {
    const { Service } = await import('../../src/runtime/service.js');
    return (await Service.open(await this.open(options), { once: true })).run();
  }

  /** Lands each content as the stream's next CSV file and runs after each. Throws if anything fails. */
  async feed(stream: string, ...contents: string[]) {
    const folder = join(this.dir, 'landing', stream);
    mkdirSync(folder, { recursive: true });
    for (const content of contents) {
      const suffix = /^\s*[[{]/.test(content) ? 'json' : 'csv';
      this.drop(`${stream}/${String(readdirSync(folder).length).padStart(3, '0')}.${suffix}`, content);
      const { failures } = await this.run();
      if (failures.length > 0) throw new Error(failures.map(({ message }) => message).join('\n'));
    }
  }

  /** A query's rows as arrays, over the tables as they are stored. Longs that fit are numbers; dates are text. */
  async rows(sql: string) {
    const { lake } = await this.open();
    return engine.session(async (session) => {
      for (const name of await lake.list()) {
        const snapshot = sql.includes(name) ? await lake.snapshot(name) : undefined;
        if (!snapshot) continue;
        const query = await scanFiles(session, lake.table(name), layoutOf(snapshot), snapshot.files);
        const { layer, name: table } = splitTableName(name);
        await defineViews(session, [{ schema: layer, name: table, query }]);
      }
      const result = await session.connection.runAndReadAll(sql);
      const json = result.getRowsJson();
      return result
        .getRows()
        .map((row, r) =>
          row.map((value, c) =>
            typeof value === 'bigint' && Number.isSafeInteger(Number(value)) ? Number(value) : json[r][c],
          ),
        );
    });
  }

  /** The first column of a query. */
  async column(sql: string) {
    return (await this.rows(sql)).map(([value]) => value);
  }
}
