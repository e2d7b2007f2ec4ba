/** S3 and Azure on loopback. Every setting is explicit, so that no SDK goes looking for real credentials. */
import { execFile } from 'node:child_process';
import { randomBytes, randomUUID } from 'node:crypto';
import { existsSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { onTestFinished, vi } from 'vitest';
import { scratchFolder } from './project.js';
import { pythonWith } from './python.js';
import { freePort, startServer } from './servers.js';

/** The last release that runs on Node 20. */
const AZURITE = 'azurite@3.35.0';

export interface Emulator {
  readonly endpoint: string;
  /** For lakefeed's process, or for `useEnvironment`. */
  readonly env: Record<string, string>;
  /** delta-rs's `storage_options`. */
  readonly deltaOptions: Record<string, string>;
  /** The URL of a folder that no other test has. */
  location(): string;
  stop(): Promise<void>;
}

export function s3Environment(endpoint: string) {
  return {
    AWS_ENDPOINT_URL: endpoint,
    AWS_ENDPOINT_URL_S3: endpoint,
    AWS_ACCESS_KEY_ID: 'test',
    AWS_SECRET_ACCESS_KEY: 'test',
    AWS_PROFILE: '',
    AWS_REGION: 'us-east-1',
    AWS_EC2_METADATA_DISABLED: 'true',
  };
}

export function azureEnvironment(endpoint: string, key = randomBytes(32).toString('base64')) {
  const settings = `DefaultEndpointsProtocol=http;AccountName=test;AccountKey=${key};BlobEndpoint=${endpoint}`;
  return { AZURE_STORAGE_CONNECTION_STRING: settings };
}

/** Sets variables in this process until the test ends, and gives it an empty cache. */
export function useEnvironment(env: Record<string, string>) {
  for (const [name, value] of Object.entries({ LAKEFEED_CACHE_DIR: scratchFolder(), ...env })) vi.stubEnv(name, value);
  onTestFinished(() => void vi.unstubAllEnvs());
}

/**
 * moto checks a write's condition and then stores the object, with no lock between the two. S3 does both at once,
 * and so does moto when it is given one request at a time.
 */
const MOTO = `
import io, logging, sys, threading
from moto.moto_server.werkzeug_app import create_backend_app
from werkzeug.serving import run_simple
from werkzeug.wrappers import Request

app, lock = create_backend_app("s3"), threading.Lock()

def one_at_a_time(environ, start_response):
    environ["wsgi.input"] = io.BytesIO(Request(environ).get_data())
    with lock:
        return app(environ, start_response)

logging.getLogger("werkzeug").setLevel(logging.ERROR)
run_simple("127.0.0.1", int(sys.argv[1]), one_at_a_time, threaded=True)
`;

/** S3, with a bucket named `lake`. */
export async function startMoto(): Promise<Emulator> {
  const [python, port] = [await pythonWith('moto[server]==5.2.7'), await freePort()];
  const endpoint = `http://127.0.0.1:${port}`;
  const env = s3Environment(endpoint);
  const stop = await startServer(python.executable, ['-c', MOTO, String(port)], port);
  await fetch(`${endpoint}/lake`, { method: 'PUT' });
  const { AWS_ENDPOINT_URL, AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY, AWS_REGION } = env;
  const deltaOptions = { AWS_ENDPOINT_URL, AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY, AWS_REGION, allow_http: 'true' };
  return { endpoint, env, deltaOptions, location: () => `s3://lake/${randomUUID()}`, stop };
}

/** Azure Blob Storage, with an account named `test` and a container named `lake`. */
export async function startAzurite(): Promise<Emulator> {
  const [script, port] = [await installAzurite(), await freePort()];
  const [endpoint, key] = [`http://127.0.0.1:${port}/test`, randomBytes(32).toString('base64')];
  const env = azureEnvironment(endpoint, key);
  const flags = ['--inMemoryPersistence', '--disableTelemetry', '--skipApiVersionCheck', '--silent'];
  const args = [script, '--blobHost', '127.0.0.1', '--blobPort', String(port), ...flags];
  const stop = await startServer(process.execPath, args, port, {
    cwd: tmpdir(),
    env: { ...process.env, AZURITE_ACCOUNTS: `test:${key}` },
  });
  const { BlobServiceClient } = await import('@azure/storage-blob');
  await BlobServiceClient.fromConnectionString(env.AZURE_STORAGE_CONNECTION_STRING).createContainer('lake');
  const deltaOptions = { account_name: 'test', account_key: key, azure_storage_endpoint: endpoint, allow_http: 'true' };
  return { endpoint, env, deltaOptions, location: () => `az://lake/${randomUUID()}`, stop };
}

/** Installed aside and renamed into place, so that test files may race for it. */
async function installAzurite() {
  const home = join(tmpdir(), `lakefeed-${AZURITE}`);
  if (!existsSync(home)) {
    const partial = mkdtempSync(`${home}-partial-`);
    try {
      const flags = ['--prefix', partial, '--ignore-scripts', '--no-audit', '--no-fund'];
      await promisify(execFile)('npm', ['install', ...flags, AZURITE], { cwd: partial });
      renameSync(partial, home);
    } catch (error) {
      if (!existsSync(home)) throw error;
    } finally {
      rmSync(partial, { recursive: true, force: true });
    }
  }
  return join(home, 'node_modules/azurite/dist/src/blob/main.js');
}
