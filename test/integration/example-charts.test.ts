import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { serve } from '../server/support.js';
import { ROOT } from '../support/cli.js';
import { TestProject } from '../support/project.js';

test.each(['car-sales', 'taxi'])('every chart of the %s example draws', async (example) => {
  const config = readFileSync(join(ROOT, 'examples', example, 'lakefeed.yaml'), 'utf8');
  const { project, service, get } = await serve(new TestProject(config));
  cpSync(join(ROOT, 'examples', example, 'landing'), join(project.dir, 'landing'), { recursive: true });
  await service.run();
  const { charts } = (await get('/api/charts')).json;
  expect(charts.length).toBeGreaterThanOrEqual(12);
  for (const { name } of charts) {
    const { json } = await get(`/api/charts/${name}`);
    expect(json.plot?.rows.length ?? json, name).toBeGreaterThan(1);
  }
});
