import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { serve } from '../server/support.js';
import { range } from '../support/lake.js';
import { MarkedProject } from '../support/marked.js';
import { TestProject } from '../support/project.js';
import { type Python, pythonWith } from '../support/python.js';

const CONFIG = `
  server: { tokens: [{ token: reader, tables: [gold.sales, gold.totals, gold.none] }] }
  gold:
    sales: { sql: select * from silver.sales, key: [id], partition_by: [region] }
    totals: { sql: "select region, avg(price) as mean from silver.sales group by region" }
    none: { sql: select id from silver.sales where id < 0 }
    closed: { sql: select * from silver.sales }`;

const READ = `
import json, sys, delta_sharing, requests
profile = sys.argv[1]
def rows(table, **options):
    frame = delta_sharing.load_as_pandas(f"{profile}#lakefeed.gold.{table}", **options)
    frame = frame.sort_values(list(frame.columns)[0])
    return [list(frame.columns), *[[None if v is None or v != v else str(v) for v in row] for row in frame.values.tolist()]]
try:
    closed = rows("closed")
except requests.HTTPError as error:
    closed = error.response.status_code
client = delta_sharing.SharingClient(profile)
[share] = client.list_shares()
[schema] = client.list_schemas(share)
print(json.dumps({
    "tables": [table.name for table in client.list_tables(schema)],
    "version": delta_sharing.get_table_version(f"{profile}#lakefeed.gold.sales"),
    "sales": rows("sales"), "first": rows("sales", version=0), "limited": len(rows("sales", limit=2)) - 1,
    "totals": rows("totals"), "none": rows("none"), "closed": closed,
}))`;

let python: Python;

beforeAll(async () => {
  python = await pythonWith('delta-sharing==1.4.2', 'openapi-spec-validator==0.7.2');
});

/** Serves the project, and gives the path of a profile file for it. */
async function profileOf(project: TestProject) {
  const { server } = await serve(project);
  const profile = join(project.dir, 'profile.share');
  const endpoint = `${server.url}/delta-sharing`;
  writeFileSync(profile, JSON.stringify({ shareCredentialsVersion: 1, endpoint, bearerToken: 'reader' }));
  return profile;
}

test('the Python client reads the granted gold tables, now and as they were', async () => {
  const project = new TestProject(CONFIG);
  const header = 'id,region,day,price\n';
  await project.feed(
    'sales',
    `${header}1,North/East 50%,2025-03-01,10\n2,,2025-03-02,20\n`,
    `${header}1,Süd,2025-03-03,30\n9007199254740993,North/East 50%,2025-03-04,40\n`,
  );
  const profile = await profileOf(project);

  const columns = ['id', 'region', 'day', 'price'];
  expect(JSON.parse(await python.run(READ, [profile], { NO_PROXY: '127.0.0.1' }))).toEqual({
    tables: ['none', 'sales', 'totals'],
    version: 1,
    sales: [
      columns,
      ['1', 'Süd', '2025-03-03', '30'],
      ['2', null, '2025-03-02', '20'],
      ['9007199254740993', 'North/East 50%', '2025-03-04', '40'],
    ],
    first: [columns, ['1', 'North/East 50%', '2025-03-01', '10'], ['2', null, '2025-03-02', '20']],
    limited: 2,
    totals: [
      ['region', 'mean'],
      ['North/East 50%', '25.0'],
      ['Süd', '30.0'],
      [null, '20.0'],
    ],
    none: [['id']],
    closed: 403,
  });
});

test('the Python client gets only the live rows of a partitioned table with deletion vectors', async () => {
  const project = new MarkedProject({ partition_by: ['p'] });
  await project.feed('t', project.change(range(6000), 1), project.change(range(99), 2), project.change([5, 500], -1));
  const script = `
import json, sys, delta_sharing
frame = delta_sharing.load_as_pandas(sys.argv[1] + '#lakefeed.gold.g')
print(json.dumps([len(frame), int(frame.id.sum()), int(frame.v.sum()), bool((frame.p == frame.id % 2).all())]))`;
  const seen = await python.run(script, [await profileOf(project)], { NO_PROXY: '127.0.0.1' });
  expect(JSON.parse(seen)).toEqual([...project.summary(), true]);
});

test('the OpenAPI description is valid', async () => {
  const { project, get } = await serve();
  const file = join(project.dir, 'openapi.json');
  writeFileSync(file, (await get('/api/openapi.json')).text);
  const validate = `import json, sys, openapi_spec_validator as v; v.validate(json.load(open(sys.argv[1]))); print("valid")`;
  expect(await python.run(validate, [file])).toBe('valid\n');
});
