import { expect } from 'vitest';
import { layoutOf } from '../../src/delta/change.js';
import { type DataType, field, type Field } from '../../src/delta/schema.js';
import { goldStages } from '../../src/gold/stage.js';
import { goldState } from '../../src/gold/state.js';
import type { Context, ContextOptions } from '../../src/lake/context.js';
import type { TableName } from '../../src/lake/lake.js';
import { markOf, type Marks, toTxns } from '../../src/lake/marks.js';
import { isHidden } from '../../src/lake/stored/hidden.js';
import type { BatchRecord, Journal } from '../../src/runtime/journal.js';
import { runBatch } from '../../src/runtime/loop.js';
import { idents, literal } from '../../src/sql/quote.js';
import { scanFiles } from '../../src/sql/scan.js';
import { writeFiles } from '../../src/sql/write.js';
import { engine, TestProject } from '../support/project.js';

export type Value = string | number | null;

const journal = { planned: async () => {}, committed: async () => {} } as unknown as Journal;

export function columns(types: Record<string, DataType>) {
  return Object.entries(types).map(([name, type]) => field(name, type));
}

export function valuesOf(rows: readonly (readonly Value[])[]) {
  return `values ${rows.map((row) => `(${row.map((value) => literal(value === null ? null : String(value))).join(', ')})`).join(', ')}`;
}

/**
 * Gold over silver tables that the test writes itself, which is quicker than landing files and allows odd histories.
 */
export class GoldLake {
  context!: Context;
  notes = new Map<string, string | undefined>();
  #stages: Awaited<ReturnType<typeof goldStages>> = [];

  private constructor(readonly project: TestProject) {}

  static async open(gold: object, more: object = {}, options: ContextOptions = {}) {
    const lake = new GoldLake(new TestProject({ gold, ...more }, options));
    await lake.restart();
    return lake;
  }

  /** Forgets all that is in memory. */
  async restart(gold?: object) {
    if (gold) this.project.config = { ...(this.project.config as object), gold };
    this.context = await this.project.open();
    this.#stages = await goldStages(this.context);
  }

  /** Adds rows, or a query's, to a silver table. Each gets the next `_seq` and the `_file` named after its commit. */
  async append(
    name: string,
    fields: readonly Field[],
    rows: string | readonly (readonly Value[])[],
    { marks = {}, replace = false, firstSeq }: { marks?: Marks; replace?: boolean; firstSeq?: number } = {},
  ) {
    const table = this.context.lake.table(`silver.${name}`);
    const base = await table.snapshot();
    const layout = { fields: [...fields, field('_file', 'string'), field('_seq', 'long')], partitionBy: [] };
    const seq = markOf(base, 'seq') ?? 0;
    const query = `select *, '${(base?.version ?? -1) + 1}.csv' as _file, ${(firstSeq ?? seq + 1) - 1} + row_number() over () as _seq
      from (${typeof rows === 'string' ? rows : valuesOf(rows)}) as given(${idents(fields.map((column) => column.name))})`;
    const add = await engine.session((session) => writeFiles(session, table, layout, query));
    const txns = toTxns({ seq: seq + 1_000_000, [`batch:silver.${name}`]: 1, ...marks });
    await table.commit(base, { operation: 'WRITE', layout, add, remove: replace ? base?.files : [], txns });
  }

  /** Takes the rows that meet a condition out of a silver table, as `undo` does, by rewriting the files that hold them. */
  async withdraw(name: string, condition: string) {
    const table = this.context.lake.table(`silver.${name}`);
    const base = (await table.snapshot())!;
    await engine.session(async (session) => {
      const all = await scanFiles(session, table, layoutOf(base), base.files, { fileIndex: 'place' });
      const places = await session.rows<{ place: number }>(`select distinct place from ${all} where ${condition}`);
      const remove = places.map(({ place }) => base.files[place]);
      const kept = `from ${await scanFiles(session, table, layoutOf(base), remove)} where not (${condition})`;
      await table.commit(base, {
        operation: 'DELETE',
        add: await writeFiles(session, table, layoutOf(base), kept),
        remove,
      });
    });
  }

  /** Runs a batch of each gold table, and dies after so many commits. Pieces may then have committed without their owner. */
  async crash(commits: number) {
    const { storage } = this.context.lake;
    const putIfAbsent = storage.putIfAbsent.bind(storage);
    const death = new Error('killed');
    storage.putIfAbsent = (path, bytes) =>
      path.includes('_delta_log') && commits-- <= 0 ? Promise.reject(death) : putIfAbsent(path, bytes);
    await this.run().catch((error) => expect(error).toBe(death));
    storage.putIfAbsent = putIfAbsent;
    await this.restart();
  }

  /** Rewrites a table's files as compaction does, and deletes the old ones if asked to. */
  async compact(name: TableName, { vacuum = false } = {}) {
    const table = this.context.lake.table(name);
    const base = await table.snapshot();
    if (!base?.files.length) return;
    const add = await engine.session(async (session) =>
      writeFiles(
        session,
        table,
        layoutOf(base),
        await scanFiles(session, table, layoutOf(base), base.files.toReversed()),
      ),
    );
    await table.commit(base, { operation: 'OPTIMIZE', add, remove: base.files, dataChange: false });
    if (vacuum) await table.storage.delete(base.files.map((file) => table.pathOf(file)));
  }

  /** One batch of each gold table, or of those chosen; gives the records of those that committed. */
  async run(only: (table: string) => boolean = () => true) {
    const records: Record<string, BatchRecord> = {};
    for (const stage of this.#stages.filter(({ table }) => only(table))) {
      const reporter = { note: (text?: string) => void this.notes.set(stage.table, text), backlog() {}, failed() {} };
      const outcome = await runBatch(this.context, stage, { journal, reporter });
      expect(outcome.status).not.toBe('conflict');
      if (outcome.status === 'committed') records[stage.table.slice('gold.'.length)] = outcome.record;
    }
    return records;
  }

  async snapshot(name = 'g') {
    return (await this.context.lake.snapshot(`gold.${name}`))!;
  }

  async state(name = 'g') {
    return goldState(await this.snapshot(name));
  }

  /** The name and type of each column that is not hidden. */
  async schema(name = 'g') {
    const { fields } = await this.snapshot(name);
    return Object.fromEntries(fields.filter((column) => !isHidden(column)).map((column) => [column.name, column.type]));
  }

  rows(sql: string) {
    return this.project.rows(sql);
  }
}
