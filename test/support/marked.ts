import { cpSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { optimize } from '../../src/maintenance/optimize.js';
import { folderOf } from './delta-rs.js';
import { range } from './lake.js';
import { TestProject } from './project.js';

export const SUMMARY = 'select count(*), sum(id), sum(v) from gold.g';

/** A project whose gold table `g` has deletion vectors, and what that table must hold. */
export class MarkedProject extends TestProject {
  readonly expected = new Map<number, number>();

  constructor(more: object = {}, gold: object = {}) {
    const g = { sql: 'select *, id % 2 as p from silver.t', key: ['id'], delete_when: 'v < 0', deletion_vectors: true };
    super({ gold: { g: { ...g, ...more }, ...gold } });
  }

  /** The CSV that gives these ids the value, or deletes them if it is negative. */
  change(ids: number[], v: number) {
    for (const id of ids) {
      if (v < 0) this.expected.delete(id);
      else this.expected.set(id, v);
    }
    return `id,v\n${ids.map((id) => `${id},${v}\n`).join('')}`;
  }

  /** What `SUMMARY` must give. */
  summary() {
    const total = (values: Iterable<number>) => [...values].reduce((a, b) => a + b, 0);
    return [this.expected.size, total(this.expected.keys()), total(this.expected.values())];
  }
}

/**
 * Copies of one table that all have the same rows: as merges left it, with only a checkpoint for a log, and purged. Its
 * vectors are inline and in a file, with containers of both kinds.
 */
export async function markedTables() {
  const project = new MarkedProject({ partition_by: ['p'] });
  const evens = range(5000).map((n) => 2 * n);
  await project.feed(
    't',
    project.change(range(140_000), 1),
    project.change([...evens, 139_998, 1, 139_999], 2),
    project.change([3, 4, 20_000], -1),
  );
  const context = await project.open();
  const copy = (name: string) => {
    cpSync(folderOf(project, 'gold.g'), join(project.dir, name), { recursive: true });
    return join(project.dir, name);
  };
  const merged = copy('merged');

  const table = context.lake.table('gold.g');
  const snapshot = (await table.snapshot())!;
  await table.checkpoint(snapshot);
  const checkpointed = copy('checkpointed');
  for (const name of readdirSync(join(checkpointed, '_delta_log')))
    if (Number.parseInt(name) < snapshot.version) rmSync(join(checkpointed, '_delta_log', name));

  await optimize(context, 'gold.g');
  return { project, snapshot, folders: [merged, checkpointed, copy('purged')] };
}
