// A single Apache Kafka broker on loopback, without Docker: `npm run kafka [port]`, and the tests' and benchmark's broker.
import { type ChildProcess, execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { mkdir, mkdtemp, open, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { type AddressInfo, connect, createServer } from 'node:net';
import { tmpdir, userInfo } from 'node:os';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

export const KAFKA_VERSION = '4.3.2';
const CLUSTER_ID = 'bGFrZWZlZWQtbG9jYWwtMQ';
const START_TIMEOUT_MS = 180_000;
export const JVM = ['-Xmx512m', '-XX:+UseSerialGC', '-XX:TieredStopAtLevel=1'];

export interface BrokerOptions {
  /** Holds the settings, the log and the topics. A broker that is started on it again has them still. */
  readonly dir: string;
  readonly port?: number;
  /** More listeners, each a port by its name in `listener.security.protocol.map`. */
  readonly listeners?: Readonly<Record<string, number>>;
  readonly settings?: Readonly<Record<string, string | number | boolean>>;
  /** More arguments for Kafka's storage tool, such as `--add-scram`. */
  readonly format?: readonly string[];
  readonly log?: (message: string) => void;
}

export interface Broker {
  /** `127.0.0.1:<port>` */
  readonly address: string;
  /** Resolves once the process has gone. */
  stop(signal?: NodeJS.Signals): Promise<void>;
  /** Starts a stopped broker again, at the same address and with the same topics. */
  restart(): Promise<void>;
}

/** Resolves once the broker listens. */
export async function startBroker(options: BrokerOptions): Promise<Broker> {
  const { dir, port = await freePort(), format = [], log } = options;
  if (await isListening(port)) throw new Error(`Port ${port} is taken. Choose another: npm run kafka -- 9192`);
  await assertJava();
  const java = [...JVM, '-cp', join(await fetchJars(`org.apache.kafka:kafka_2.13:${KAFKA_VERSION}`, log), '*')];
  const settings = join(dir, 'server.properties');
  await mkdir(dir, { recursive: true });
  await writeFile(settings, properties(options, port, await freePort()));
  if (!existsSync(join(dir, 'data', 'meta.properties'))) {
    await run('java', [...java, 'kafka.tools.StorageTool', 'format', '-t', CLUSTER_ID, '-c', settings, ...format]);
  }

  const start = (): Promise<ChildProcess> => launch([...java, 'kafka.Kafka', settings], join(dir, 'broker.log'), port);
  let child = await start();
  return {
    address: `127.0.0.1:${port}`,
    async stop(signal = 'SIGKILL') {
      if (!hasEnded(child) && child.kill(signal)) await once(child, 'exit');
    },
    async restart() {
      child = await start();
    },
  };
}

export async function freePort(): Promise<number> {
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address() as AddressInfo;
  await once(probe.close(), 'close');
  return port;
}

function properties({ dir, listeners, settings }: BrokerOptions, port: number, controller: number): string {
  const ports = Object.entries({ PLAINTEXT: port, CONTROLLER: controller, ...listeners });
  const all = {
    'process.roles': 'broker,controller',
    'node.id': 1,
    'controller.quorum.voters': `1@127.0.0.1:${controller}`,
    'controller.listener.names': 'CONTROLLER',
    listeners: ports.map(([name, number]) => `${name}://127.0.0.1:${number}`).join(','),
    'log.dirs': join(dir, 'data').replaceAll('\\', '/'),
    'auto.create.topics.enable': false,
    // A broker that was killed may register again only when its old session has run out.
    'broker.session.timeout.ms': 4000,
    'broker.heartbeat.interval.ms': 500,
    'group.initial.rebalance.delay.ms': 0,
    'log.cleaner.dedupe.buffer.size': 8 * 2 ** 20,
    'offsets.topic.num.partitions': 1,
    'offsets.topic.replication.factor': 1,
    'transaction.state.log.num.partitions': 1,
    'transaction.state.log.replication.factor': 1,
    'transaction.state.log.min.isr': 1,
    ...settings,
  };
  return Object.entries(all)
    .map(([name, value]) => `${name}=${value}\n`)
    .join('');
}

async function launch(args: string[], logFile: string, port: number): Promise<ChildProcess> {
  const log = await open(logFile, 'w');
  const child = spawn('java', args, { stdio: ['ignore', log.fd, log.fd] });
  await log.close();
  const kill = (): void => void child.kill('SIGKILL');
  process.once('exit', kill);
  child.once('exit', () => process.off('exit', kill));
  const deadline = Date.now() + START_TIMEOUT_MS;
  while (!(await isListening(port))) {
    if (hasEnded(child) || Date.now() > deadline) {
      kill();
      throw new Error(`Kafka did not start:\n${(await readFile(logFile, 'utf8')).slice(-2000)}`);
    }
    await sleep(100);
  }
  return child;
}

function pomFor(coordinates: string): string {
  const [group, artifact, version] = coordinates.split(':');
  return `<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>lakefeed</groupId><artifactId>jars</artifactId><version>1</version>
  <dependencies>
    <dependency><groupId>${group}</groupId><artifactId>${artifact}</artifactId><version>${version}</version></dependency>
  </dependencies>
</project>`;
}

/** The folder with a Maven artifact and all that it needs. Of two callers that download at once, the first to finish fills it. */
export async function fetchJars(coordinates: string, log?: (message: string) => void): Promise<string> {
  const cache = join(tmpdir(), `lakefeed-kafka-${userInfo().uid}`);
  const jars = join(cache, coordinates.replaceAll(':', '-'), 'jars');
  if (existsSync(jars)) return jars;
  log?.(`Fetching ${coordinates} with Maven (once) ...`);
  await mkdir(dirname(jars), { recursive: true, mode: 0o700 });
  const work = await mkdtemp(join(cache, 'partial-'));
  try {
    await writeFile(join(work, 'pom.xml'), pomFor(coordinates));
    const goal = ['dependency:copy-dependencies', '-DincludeScope=runtime', '-DoutputDirectory=jars'];
    await run('mvn', ['--quiet', '--batch-mode', '--file', join(work, 'pom.xml'), ...goal]);
    await rename(join(work, 'jars'), jars).catch((error: unknown) => {
      if (!existsSync(jars)) throw error;
    });
    return jars;
  } finally {
    await rm(work, { recursive: true, force: true });
  }
}

const INSTALL: Readonly<Record<string, string>> = {
  java: 'Kafka needs Java 17 or later: `apt-get install default-jre-headless`, or `brew install openjdk`.',
  mvn: 'Maven is needed to fetch Kafka: `apt-get install maven`, or `brew install maven`.',
};

async function run(command: string, args: string[]): Promise<string> {
  try {
    const { stdout, stderr } = await promisify(execFile)(command, args);
    return stdout + stderr;
  } catch (error) {
    const { code, stdout = '', stderr = '' } = error as { code?: string; stdout?: string; stderr?: string };
    const message = code === 'ENOENT' ? INSTALL[command] : `${command} failed:\n${(stdout + stderr).slice(-2000)}`;
    throw new Error(message, { cause: error });
  }
}

async function assertJava(): Promise<void> {
  const [, major] = /version "(\d+)/.exec(await run('java', ['-version'])) ?? [];
  if (Number(major) < 17) throw new Error(INSTALL.java);
}

function hasEnded(child: ChildProcess): boolean {
  return child.exitCode !== null || child.signalCode !== null;
}

async function isListening(port: number): Promise<boolean> {
  const socket = connect(port, '127.0.0.1');
  const connected = await once(socket, 'connect').then(Boolean, () => false);
  socket.destroy();
  return connected;
}

async function main(): Promise<void> {
  const dir = fileURLToPath(new URL('../.cache/kafka', import.meta.url));
  const broker = await startBroker({ dir, port: Number(process.argv[2] ?? 9092), log: console.error });
  console.log(`Kafka is listening, and keeps its topics in ${dir}. Ctrl-C stops it. In another terminal:\n`);
  console.log(`  LAKEFEED_KAFKA_BROKERS=${broker.address} npm start\n`);
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => void broker.stop('SIGTERM'));
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  await main().catch((error: Error) => {
    console.error(error.message);
    process.exitCode = 1;
  });
}
