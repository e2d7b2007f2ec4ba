import { expect, onTestFinished, test, vi } from 'vitest';
import { parseConfig } from '../../../src/config/config.js';
import { checkKafkaSettings } from '../../../src/sources/kafka/check.js';
import { readSecurity } from '../../../src/sources/kafka/client/security.js';
import { findGap } from '../../../src/sources/kafka/consume/gaps.js';
import { tombstoneRecord } from '../../../src/sources/kafka/consume/tombstones.js';
import { groupOf, topicOf, topicsOf } from '../../../src/sources/kafka/names.js';
import { serveHttp } from '../../support/servers.js';

const config = (kafka: object = {}, t: object = {}, dir = '/project') =>
  parseConfig({ kafka: { brokers: ['localhost:9092'], ...kafka }, streams: { t } }, dir);

test.each([
  [{ brokers: ['localhost'] }, {}, 'host:port'],
  [{ brokers: ['localhost:99999'] }, {}, '65535'],
  [{ start: 'yesterday' }, {}, 'earliest, latest'],
  [{}, { topic: 'a b' }, 'ASCII letters'],
  [{ tls: { ca: 'absent.pem' } }, {}, 'kafka.tls.ca: the file cannot be read'],
  [{}, { topic: [] }, 'must not be empty'],
  [{}, { topic_pattern: '(' }, 'regular expression'],
  [{}, { topic: 'a', topic_pattern: 'a' }, 'has a topic too'],
  [{}, { envelope: 'debezium', dedup: ['id'] }, 'drop updates or deletes'],
  [{}, { envelope: 'debezium', tombstone_column: 'gone' }, '_deleted'],
  [{ sasl: { username: 'me' } }, {}, 'kafka.sasl.password: it is missing'],
  [{ sasl: { mechanism: 'oauthbearer', client_id: 'me', client_secret: 'x' } }, {}, 'token_url: it is missing'],
  [{ sasl: { mechanism: 'aws-msk-iam', username: 'me' } }, {}, 'has no use for it'],
  [{ schema_registry: { url: 'registry:8081' } }, {}, 'http://'],
  [{ schema_registry: { url: 'https://a', tls: { ca: 'absent.pem' } } }, {}, 'schema_registry.tls.ca'],
  [{}, { tombstone_column: 'gone' }, 'dedup: { changes'],
  [{}, { tombstone_column: 'gone', dedup: false, message_key: ['id'], required: ['id', 'v'] }, 'columns of its key'],
])('refuses %j %j', (kafka, stream, message) => {
  expect(() => checkKafkaSettings(config(kafka, stream))).toThrow(message);
});

test.each(['-----BEGIN PRIVATE KEY-----\nhunter2', 'hunter2'])('a bad key is refused without being shown', (key) => {
  expect(() => checkKafkaSettings(config({ tls: { key } }))).toThrow(/^kafka\.tls(?!.*hunter2)/s);
});

test('each stream has a valid default topic of its own', () => {
  const topics = ['orders', 'größe', 'grüße', '売上'].map((stream) => topicOf(config(), stream));
  expect(topics[0]).toBe('lakefeed.orders');
  expect(new Set(topics).size).toBe(4);
  for (const topic of topics) expect(topic).toMatch(/^[\w.-]+$/);
});

test.each([
  ['^clicks\\.', ['clicks.eu', 'clicks.eu.dead']],
  ['clicks\\.(eu|us)|x', ['clicks.eu']],
  ['.*s', ['old.clicks']],
])('the pattern %s matches %j', (topic_pattern, want) => {
  const known = ['clicks.eu.dead', 'clicks.eu', 'old.clicks', '__consumer_offsets'];
  expect(topicsOf(config({}, { topic_pattern }), 't', known)).toEqual(want);
});

test("MSK IAM signs a token for the brokers' region, and implies TLS", async () => {
  const endpoint = await serveHttp((_, response) => response.writeHead(404).end());
  const environment = {
    ACCESS_KEY_ID: 'DUMMYKEY',
    SECRET_ACCESS_KEY: 'dummy-secret',
    PROFILE: undefined,
    ENDPOINT_URL: endpoint,
  };
  const metadata = { EC2_METADATA_DISABLED: 'true', EC2_METADATA_SERVICE_ENDPOINT: endpoint };
  for (const [name, value] of Object.entries({ ...environment, ...metadata })) vi.stubEnv(`AWS_${name}`, value);
  onTestFinished(() => void vi.unstubAllEnvs());
  // The token is only made here. Nothing connects to this broker.
  const brokers = ['b-1.shop.c2.kafka.eu-north-1.amazonaws.com:9098'];
  const { ssl, sasl } = readSecurity(config({ brokers, sasl: { mechanism: 'aws-msk-iam' } }));
  let sent = '';
  const saslAuthenticate = async ({ request }) => void (sent = String(request.encode()));
  await sasl.authenticationProvider({ saslAuthenticate }).authenticate();
  const signed = Buffer.from(/auth=Bearer ([\w-]+)/.exec(sent)[1], 'base64url').toString();
  expect([ssl, sasl.mechanism]).toEqual([{}, 'oauthbearer']);
  expect(decodeURIComponent(signed)).toMatch(/Action=kafka-cluster:Connect.*DUMMYKEY\/\d+\/eu-north-1\/kafka-cluster/);
});

test('the default group differs for two lakes at one path, and for a copy of a lake', () => {
  const groups = [groupOf(config(), 'a'), groupOf(config(), 'b'), groupOf(config({}, {}, '/copy'), 'a')];
  expect(new Set(groups).size).toBe(3);
  expect(groupOf(config({ group: 'mine' }), 'a')).toBe('mine');
});

test.each([
  [' {"id":9100000000000000001,"b":2} ', [], '{"id":9100000000000000001,"b":2,"gone":true}'],
  ['007', ['id'], '{"id":"007","gone":true}'],
  ['"a"', ['id'], '{"id":"a","gone":true}'],
  ['7', ['a', 'b'], undefined],
  ['{}', [], undefined],
])('the tombstone of key %s under message_key %j', (key, columns, want) => {
  const { value, error } = tombstoneRecord(Buffer.from(key), 'gone', columns);
  expect(error === undefined ? String(value) : undefined).toBe(want);
});

test.each([
  [7, 'partition 0 was cut back to before offset 10', 4],
  [0, 'deleted and created again', 0],
])('a partition that ends before our position, on a broker that gives topic id %i', async (id, what, next) => {
  const partitions = [{ partition: 0, next: 10, earliest: 0, stable: 4 }];
  const gap = await findGap(undefined as never, { topicId: id, knownId: id, partitions }, () => true);
  expect(gap).toEqual({ what: expect.stringContaining(what), resume: new Map([[0, { next }]]) });
});
