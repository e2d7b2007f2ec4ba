import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { lakefeed } from '../support/cli.js';
import { startMariaDb } from '../support/databases.js';
import { TestProject } from '../support/project.js';

it('builds the star schema from MySQL, and follows its changes', async () => {
  const server = await startMariaDb();
  onTestFinished(() => server.stop());
  const [{ url, sql, session }, project] = [await server.database(), new TestProject()];
  const options = { cwd: project.dir, env: { SALES_DB: url } };
  const source = await session();
  expect(await lakefeed(['init', '--example', 'star-schema-mysql'], options)).toMatchObject({ status: 0 });

  const apply = async (script: string) => {
    await sql(readFileSync(join(project.dir, script), 'utf8'));
    expect(await lakefeed(['run', '--once'], options)).toMatchObject({ status: 0 });
    const [expected] = (await source.query(
      'select DealerName, Revenue from sales order by Date_ID, Branch_ID',
    )) as object[][];
    const facts = await project.rows(
      `select dealer_name, revenue from gold.fact_sales join gold.dim_dealer using (dealer_key)
       join gold.dim_date using (date_key) join gold.dim_branch using (branch_key) order by date_id, branch_id`,
    );
    expect(facts).toEqual(expected.map(Object.values));
    return facts;
  };
  expect(await apply('load.sql')).toHaveLength(200);
  const facts = await apply('increment.sql');
  expect([facts.length, facts[0]]).toEqual([201, ['Dealer 1', 99900]]);
  expect(await lakefeed(['verify'], options)).toMatchObject({ status: 0 });
});
