import { readdirSync } from 'node:fs';
import type { IncomingHttpHeaders, RequestListener } from 'node:http';
import { join } from 'node:path';
import { expect } from 'vitest';
import { TestProject } from '../../support/project.js';
import { serveHttp } from '../../support/servers.js';

/** A server, and a project whose stream `t` downloads its /export. */
export async function setUp(answer: RequestListener, url: object = {}, settings: object = {}) {
  const requests: IncomingHttpHeaders[] = [];
  const origin = await serveHttp((request, response) => {
    requests.push(request.headers);
    answer(request, response);
  });
  const project = new TestProject({
    streams: { t: { url: { href: `${origin}/export?token=hush`, retries: 0, ...url }, ...settings } },
  });
  const ids = async (layer = 'bronze') => {
    expect((await project.run()).failures).toEqual([]);
    return project.column(`select id::int from ${layer}.t order by _seq`);
  };
  const landed = () =>
    readdirSync(join(project.dir, 'landing'), { recursive: true, withFileTypes: true })
      .filter((entry) => entry.isFile())
      .map(({ name }) => name);
  return { project, requests, ids, landed };
}
