import { spawn, type SpawnOptions } from 'node:child_process';
import { once } from 'node:events';
import {
  createServer as createHttpServer,
  type IncomingMessage,
  request as httpRequest,
  type RequestListener,
  type ServerResponse,
} from 'node:http';
import { type AddressInfo, connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { onTestFinished } from 'vitest';

export { freePort } from '../../scripts/kafka.js';

/** An HTTP server on loopback that ends with the test. Returns its origin. */
export async function serveHttp(listener: RequestListener) {
  const server = createHttpServer(listener).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}

/** Passes requests on to a server on loopback, except those that `intercept` answers itself by giving true. */
export function serveProxy(target: string, intercept: (request: IncomingMessage, response: ServerResponse) => boolean) {
  const { hostname, port } = new URL(target);
  return serveHttp((request, response) => {
    if (intercept(request, response)) return void request.resume();
    const { method, url: path, headers } = request;
    const onward = httpRequest({ hostname, port, method, path, headers }, (answer) => {
      answer.pipe(response.writeHead(answer.statusCode ?? 502, { ...answer.headers, ...response.getHeaders() }));
    });
    request.pipe(onward.on('error', () => response.destroy()));
  });
}

export interface ServerOptions extends SpawnOptions {
  /** Rejects until the server is ready. The default is to connect to its port. */
  readonly probe?: () => Promise<unknown>;
  readonly stopSignal?: NodeJS.Signals;
}

/** Starts a program that listens on a loopback port, waits until it is ready, and returns what stops it. */
export async function startServer(command: string, args: string[], port: number, options: ServerOptions = {}) {
  const { probe = () => reach(port), stopSignal = 'SIGKILL', ...spawnOptions } = options;
  const child = spawn(command, args, { ...spawnOptions, stdio: ['ignore', 'pipe', 'pipe'] });
  let output = '';
  for (const stream of [child.stdout, child.stderr])
    stream.on('data', (text) => (output = (output + text).slice(-4000)));
  const exited = once(child, 'exit');
  const kill = () => child.kill(stopSignal);
  process.once('exit', kill);
  const stop = async () => {
    process.off('exit', kill);
    kill();
    await exited;
  };
  await once(child, 'spawn');

  for (const deadline = Date.now() + 180_000; child.exitCode === null && Date.now() < deadline; await sleep(100)) {
    try {
      await probe();
      return stop;
    } catch {
      continue;
    }
  }
  await stop();
  throw new Error(`${command} did not start:\n${output}`);
}

async function reach(port: number) {
  const socket = connect(port, '127.0.0.1');
  await once(socket, 'connect');
  socket.destroy();
}
