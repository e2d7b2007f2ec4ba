import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { freePort } from '../../../scripts/kafka.js';
import { installDebianPackages } from '../../support/debian.js';
import { csv, range, TestKafka } from './support.js';

const PASSWORD = 'correct-horse-battery';
const ports = { TLS: 0, SIGNIN: 0 };

const kafka = new TestKafka(async (dir) => {
  await installDebianPackages('openssl');
  for (const name of ['broker', 'client']) {
    const identity = ['-subj', `/CN=${name}`, '-addext', 'subjectAltName=IP:127.0.0.1'];
    const files = ['-keyout', `${name}.key`, '-out', `${name}.crt`];
    execFileSync('openssl', ['req', '-x509', '-newkey', 'rsa:2048', '-nodes', ...identity, ...files], {
      cwd: dir,
      stdio: 'pipe',
    });
  }
  writeFileSync(
    join(dir, 'broker.pem'),
    ['key', 'crt'].map((end) => readFileSync(join(dir, `broker.${end}`))).join(''),
  );
  Object.assign(ports, { TLS: await freePort(), SIGNIN: await freePort() });
  const module = (name: string) => `org.apache.kafka.common.security.${name}LoginModule required`;
  return {
    listeners: ports,
    format: ['256', '512'].flatMap((bits) => ['--add-scram', `SCRAM-SHA-${bits}=[name=feed,password=${PASSWORD}]`]),
    settings: {
      'listener.security.protocol.map': 'PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,TLS:SSL,SIGNIN:SASL_SSL',
      'ssl.keystore.type': 'PEM',
      'ssl.keystore.location': join(dir, 'broker.pem'),
      'ssl.truststore.type': 'PEM',
      'ssl.truststore.location': join(dir, 'client.crt'),
      'listener.name.tls.ssl.client.auth': 'required',
      'listener.name.signin.sasl.enabled.mechanisms': 'PLAIN,SCRAM-SHA-256,SCRAM-SHA-512',
      'listener.name.signin.plain.sasl.jaas.config': `${module('plain.Plain')} user_feed="${PASSWORD}";`,
      'listener.name.signin.scram-sha-256.sasl.jaas.config': `${module('scram.Scram')};`,
      'listener.name.signin.scram-sha-512.sasl.jaas.config': `${module('scram.Scram')};`,
    },
  };
});

const file = (name: string) => join(kafka.dir, name);

function landed(listener: keyof typeof ports, settings: object) {
  const project = kafka.project({}, { kafka: { brokers: [`127.0.0.1:${ports[listener]}`], ...settings } });
  project.drop('t/a.csv', csv(0, 3));
  return project;
}

const signIn = (mechanism: string, password: string) =>
  landed('SIGNIN', { tls: { ca: file('broker.crt') }, sasl: { mechanism, username: 'feed', password } });

test('mutual TLS, with certificates as files or as text', async () => {
  const key = readFileSync(file('client.key'), 'utf8');
  const project = landed('TLS', { tls: { ca: file('broker.crt'), cert: file('client.crt'), key } });
  await project.drain();
  expect(await project.bronzeIds()).toEqual(range(0, 3));
});

test('a broker whose certificate is not trusted is refused, without waiting', async () => {
  expect(await landed('TLS', { tls: true, give_up_after: '1h' }).failure()).toMatch(/certificate.*Check kafka\.tls/);
});

test.each(['plain', 'scram-sha-256', 'scram-sha-512'])('SASL with %s', async (mechanism) => {
  const project = signIn(mechanism, PASSWORD);
  await project.drain();
  expect(await project.bronzeIds()).toEqual(range(0, 3));
});

test.each([
  ['right', PASSWORD, 0],
  ['wrong', 'incorrect-horse-staple', 1],
])('the %s password is in no log, status, checkpoint or table', async (_, password, status) => {
  const project = signIn('plain', password);
  const env = { LAKEFEED_LOG: 'debug' };
  const run = await project.cli(['run', '--once'], undefined, env);
  expect(run.status).toBe(status);
  expect(run.stderr.includes('Check kafka.sasl')).toBe(status === 1);

  const outputs = [
    run,
    await project.cli(['status', '--json'], undefined, env),
    await project.cli(['check'], undefined, env),
  ];
  const written = readdirSync(project.dir, { recursive: true, encoding: 'utf8' })
    .filter((path) => path !== 'lakefeed.yaml' && statSync(join(project.dir, path)).isFile())
    .map((path) => readFileSync(join(project.dir, path), 'latin1'));
  expect(written.length).toBeGreaterThan(1);
  for (const text of [...written, ...outputs.flatMap(({ stdout, stderr }) => [stdout, stderr])]) {
    expect(text).not.toContain(password);
  }
});
