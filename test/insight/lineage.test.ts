import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { loadConfig } from '../../src/config/load.js';
import { allContracts } from '../../src/insight/contracts/contract.js';
import { lineage } from '../../src/insight/lineage/graph.js';
import { toMermaid } from '../../src/insight/lineage/mermaid.js';
import { openContext } from '../../src/lake/context.js';
import { engine, TestProject } from '../support/project.js';
import { putTable } from '../support/tables.js';

describe('lineage', () => {
  it('leads from sources to gold, with steps, counts and paths', async () => {
    const project = new TestProject(`
      streams: { t: { required: [x], dedup: [id] } }
      gold:
        top: { sql: select * from gold.base join silver.later using (id) }
        base: { sql: select * from silver.t, key: [id] }`);
    await project.feed('t', 'id,x\n1,a\n1,b\n2,\n3,c\n');
    const { nodes, edges } = await lineage(await project.open());
    const ids = nodes.map(({ id }) => id);
    expect(nodes[ids.indexOf('silver.t')]).toMatchObject({
      rows: 2,
      counts: { duplicates: 1, quarantined: 1, withdrawn: 0 },
      steps: ['infer types', 'require x', 'keep the first row of each id'],
      path: join(project.dir, 'lake/silver/t'),
    });
    expect(nodes[ids.indexOf('gold.top')].rows).toBeUndefined();
    expect(
      edges.map(({ from, to }) => `${from} ${to}`).filter((edge) => !/(bronze|quarantine)\.later/.test(edge)),
    ).toEqual([
      'files:t bronze.t',
      'bronze.t silver.t',
      'bronze.t quarantine.t',
      'silver.t gold.base',
      'gold.base gold.top',
      'silver.later gold.top',
    ]);
    for (const { from, to } of edges) expect(ids.indexOf(from)).toBeLessThan(ids.indexOf(to));
  });

  it('keeps odd names out of Mermaid’s syntax', async () => {
    const project = new TestProject({ streams: { end: { files: '"]) --> x;<b>`%%*.csv' }, '_é--日本_': {} } });
    const chart = toMermaid(await lineage(await project.open()));
    const labels = [...chart.matchAll(/^ {2}n\d+\(?\["(.*)"\]\)?:::\w+$/gm)].map(([, label]) => label);
    expect(labels).toHaveLength(8);
    expect(labels.join().replace(/<br>|#\d+;/g, '')).not.toMatch(/["<>`%*;#\]]/);
    const shown = labels.map((label) => label.replace(/#(\d+);/g, (_, code) => String.fromCodePoint(code)));
    expect(shown).toContain('files<br>"]) --> x;<b>`%%*.csv');
  });

  it('holds no secret, and nor do contracts', async () => {
    const project = new TestProject();
    for (const table of ['bronze.db', 'bronze.web', 'silver.db', 'gold.g'] as const)
      await putTable(project, table, 'select 1 as id');
    writeFileSync(
      join(project.dir, 'lakefeed.yaml'),
      `streams:
  db:
    database: { url: "mysql://hunter2:hunter2@127.0.0.1/shop", table: sales, cursor: id }
    derive: { id: "md5('\${SALT}')" }
    expect: { odd: "id <> '\${SALT}'" }
  web: { url: { href: "http://hunter2@localhost/hunter2?key=hunter2", headers: { Authorization: hunter2 } } }
gold: { g: { sql: "select '\${SALT}' as id from silver.db" } }`,
    );
    const context = await openContext(await loadConfig(project.dir, { SALT: 'hunter2-salt' }), { engine });
    for (const shown of [JSON.stringify(await lineage(context)), JSON.stringify(await allContracts(context))]) {
      expect(shown).not.toContain('hunter2');
      for (const kept of ['sales', 'localhost', '${SALT}']) expect(shown).toContain(kept);
    }
  });
});
