import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';
import { loadConfig } from '../../src/config/load.js';
import { openContext } from '../../src/lake/context.js';
import { Supervisor } from '../../src/supervisor/supervisor.js';
import { engine, type TestProject } from './project.js';

export const PATIENCE = { timeout: 30_000, interval: 50 };

/** Saves lakefeed.yaml, and gives the project's own calls the same config. */
export function save(project: TestProject, yaml: string) {
  project.config = yaml;
  writeFileSync(join(project.dir, 'lakefeed.yaml'), yaml);
}

/** `lakefeed run` in this process, until the test ends. */
export async function supervise(project: TestProject, options: { server?: { port?: number }; reloads?: boolean } = {}) {
  const logged: string[] = [];
  const keep = (_: object, message: string) => void logged.push(message);
  const logger = { debug: () => undefined, info: keep, warn: keep, error: keep };
  const stopping = new AbortController();
  const context = await openContext(await loadConfig(project.dir), { engine, logger });
  const supervisor = new Supervisor(context, { reloads: true, ...options, signal: stopping.signal });
  const started = once(supervisor, 'service').then(([service]) => once(service, 'started'));
  const running = supervisor.run();
  const stop = () => (stopping.abort(), running);
  onTestFinished(stop);
  await Promise.race([started, running]);
  return { supervisor, logged, stop };
}

/** A webhook on loopback. It takes a message only while `status` is a success. */
export async function webhook() {
  const hook = { url: '', status: 204, refused: 0, bodies: [] as Record<string, string>[], authorization: '' };
  const server = createServer(async (request, response) => {
    const body = (await json(request)) as Record<string, string>;
    hook.authorization = request.headers.authorization ?? '';
    if (hook.status < 300) hook.bodies.push(body);
    else hook.refused++;
    response.writeHead(hook.status, { connection: 'close' }).end();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  hook.url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/secret-path`;
  return hook;
}
