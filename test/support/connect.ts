/** A standalone Kafka Connect worker with Debezium's PostgreSQL connector, on loopback until the test ends. */
import { writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { fetchJars, JVM, KAFKA_VERSION } from '../../scripts/kafka.js';
import { scratchFolder } from './project.js';
import { freePort, startServer } from './servers.js';

const DEBEZIUM = 'io.debezium:debezium-connector-postgres:3.7.1.Final';

/** Gives a function that starts a connector. */
export async function startConnect(broker: string) {
  const [runtime, plugin] = [
    await fetchJars(`org.apache.kafka:connect-runtime:${KAFKA_VERSION}`),
    await fetchJars(DEBEZIUM),
  ];
  const [cwd, port] = [scratchFolder(), await freePort()];
  const settings = {
    'bootstrap.servers': broker,
    listeners: `http://127.0.0.1:${port}`,
    'rest.advertised.host.name': '127.0.0.1',
    'key.converter': 'org.apache.kafka.connect.json.JsonConverter',
    'value.converter': 'org.apache.kafka.connect.json.JsonConverter',
    'offset.storage.file.filename': join(cwd, 'offsets'),
    'plugin.path': dirname(plugin),
    'plugin.discovery': 'service_load',
  };
  writeFileSync(
    join(cwd, 'worker.properties'),
    Object.entries(settings)
      .map((pair) => `${pair.join('=')}\n`)
      .join(''),
  );
  const url = `http://127.0.0.1:${port}/connectors`;
  const probe = async () => expect(await (await fetch(url)).json()).toEqual([]);
  const args = [
    ...JVM,
    '-cp',
    join(runtime, '*'),
    'org.apache.kafka.connect.cli.ConnectStandalone',
    'worker.properties',
  ];
  onTestFinished(await startServer('java', args, port, { cwd, probe }));
  return async (connector: object) => {
    const response = await fetch(url, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify(connector),
    });
    expect(response.status, await response.text()).toBe(201);
  };
}
