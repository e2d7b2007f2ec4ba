import { text } from 'node:stream/consumers';
import { AclOperationTypes, AclPermissionTypes, AclResourceTypes, ResourcePatternTypes } from 'kafkajs';
import { describe, expect, test } from 'vitest';
import { freePort } from '../../../scripts/kafka.js';
import { acceptGap } from '../../../src/sources/kafka/accept-gap.js';
import { readStatus } from '../../../src/status/status.js';
import { record } from '../../support/avro.js';
import { REGISTRY_PASSWORD, TestRegistry } from '../../support/registry.js';
import { serveHttp } from '../../support/servers.js';
import { eventually, ids, KafkaProject, TestKafka } from './support.js';

const SECRET = 'client+hush/hush';
let signInPort = 0;

// Anyone may do anything on the plain listener. The other takes unsigned tokens, and their users need ACLs.
const kafka = new TestKafka(async () => ({
  listeners: { SIGNIN: (signInPort = await freePort()) },
  settings: {
    'listener.security.protocol.map': 'PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,SIGNIN:SASL_PLAINTEXT',
    'listener.name.signin.sasl.enabled.mechanisms': 'OAUTHBEARER',
    'listener.name.signin.oauthbearer.sasl.jaas.config':
      'org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule required unsecuredLoginStringClaim_sub="broker";',
    'listener.name.signin.oauthbearer.connections.max.reauth.ms': 3_600_000,
    'authorizer.class.name': 'org.apache.kafka.metadata.authorizer.StandardAuthorizer',
    'super.users': 'User:ANONYMOUS;User:admin',
  },
}));

/** A handle on another topic, which is created with these messages. */
async function topicWith(name: string, values: object[]) {
  const other = new KafkaProject(kafka, { kafka: { brokers: [kafka.broker.address] } }, name);
  await other.createTopic();
  await other.send(values);
  return other;
}

function warningsOf() {
  const warnings: string[] = [];
  const quiet = () => undefined;
  return { warnings, logger: { debug: quiet, info: quiet, error: quiet, warn: (_, line) => void warnings.push(line) } };
}

describe('several topics', () => {
  test('a list is read beside files that go straight to bronze, and a gap in one topic is accepted', async () => {
    const [eu, us] = [await topicWith('list.eu', ids(0, 2)), await topicWith('list.us', ids(2, 3))];
    const project = kafka.project({ topic: [eu.topic, us.topic] });
    project.drop('t/a.csv', 'id\n9\n');
    await project.drain();
    expect(await project.rows('select id, _topic from silver.t order by id')).toEqual([
      [0, 'list.eu'],
      [1, 'list.eu'],
      [2, 'list.us'],
      [9, null],
    ]);
    expect((await readStatus(await project.open())).streams.t.position.offsets).toEqual({
      'list.eu:0': 2,
      'list.us:0': 1,
    });
    expect(await eu.written()).toBe(2);

    await us.send(ids(3, 6));
    await kafka.admin(async (admin) => {
      await admin.fetchTopicOffsets(us.topic);
      await admin.deleteTopicRecords({ topic: us.topic, partitions: [{ partition: 0, offset: '3' }] });
    });
    expect(await project.failure()).toContain('topic list.us: offsets 1 to 2');
    expect(await acceptGap(await project.open(), 't')).toContain('list.us');
    await project.drain();
    expect((await project.bronzeIds()).at(-1)).toBe(5);
  });

  test('a service reads a new match of its pattern whole, and goes on when one is deleted', async () => {
    const first = await topicWith('match.a', ids(0, 2));
    await topicWith('old.match.a', ids(50, 51));
    const project = kafka.project({ topic: undefined, topic_pattern: 'match\\..*', start: 'latest' });
    await project.drain();
    await project.serve();
    await first.send(ids(2, 3));
    const second = await topicWith('match.b', ids(3, 5));
    await project.untilBronzeHas(3);
    await first.deleteTopic();
    await second.send(ids(5, 6));
    await project.untilBronzeHas(4);
    expect((await project.bronzeIds()).sort()).toEqual([2, 3, 4, 5]);
  });
});

describe('landed files', () => {
  test('and produced ones have read.records applied only once', async () => {
    const project = kafka.project({ read: { records: 'items' } });
    const wrapped = (id: number) => JSON.stringify({ items: [{ id }] });
    project.drop('t/a.json', wrapped(1));
    await project.drain();
    expect(await project.cli(['produce', 't'], wrapped(2))).toMatchObject({ status: 0 });
    await project.send([wrapped(3)]);
    await project.drain();
    expect(await project.bronzeIds()).toEqual([1, 2, 3]);
  });

  test("are published to others' topic only after a warning", async () => {
    const [own, shared] = [kafka.project(), kafka.project()];
    await shared.createTopic();
    await shared.send(ids(0, 1));
    const warned = [];
    for (const project of [own, own, shared]) {
      const { warnings, logger } = warningsOf();
      project.drop(`t/${warned.length}.csv`, `id\n${warned.length + 5}\n`);
      await project.drain({ logger });
      warned.push(warnings.some((line) => /other programs produce.*topic: false/.test(line)));
    }
    expect(warned).toEqual([false, false, true]);
  });

  test('that are still in a topic are not left there by topic: false', async () => {
    const project = kafka.project();
    project.drop('t/a.csv', 'id\n1\n');
    await project.drain();
    await project.sendMessages([{ value: Buffer.of(0, 0, 0, 0, 1) }]);
    // A registry that is away keeps the next file's rows in the topic.
    project.config.kafka = {
      ...project.config.kafka,
      give_up_after: '0s',
      schema_registry: { url: `http://127.0.0.1:${await freePort()}` },
    };
    project.drop('t/b.csv', 'id\n2\n');
    expect(await project.failure()).toContain('schema registry');
    project.config.streams.t.topic = false;
    project.drop('t/c.csv', 'id\n3\n');
    expect(await project.failure()).toContain(`Run once with \`topic: ${project.topic}\``);
  });
});

test('a service waits for its registry, and shows no password', async () => {
  const registry = await TestRegistry.start();
  const project = kafka.project({}, { kafka: { schema_registry: registry.config } });
  await project.createTopic();
  await project.send(ids(0, 3).map(registry.avro(record('Tick', { id: 'long' }))));
  registry.failing = 401;
  await project.serve();
  await eventually(async () => expect(JSON.stringify(await project.status())).toContain('401 Unauthorized'));
  expect(JSON.stringify(await project.status())).not.toContain(REGISTRY_PASSWORD);
  registry.failing = undefined;
  await project.untilBronzeHas(3);
  expect(await project.bronzeIds()).toEqual([0, 1, 2]);
});

describe('OAUTHBEARER', () => {
  /** A token endpoint that knows any client with the secret, and the settings for one. */
  async function signIn(client_id: string, lifeSeconds = 600) {
    const issued: string[] = [];
    const token_url = await serveHttp(async (request, response) => {
      const form = new URLSearchParams(await text(request));
      if (
        request.headers.authorization !== `Basic ${btoa(`${client_id}:${SECRET}`)}` ||
        form.get('grant_type') !== 'client_credentials'
      ) {
        return void response
          .writeHead(401)
          .end(JSON.stringify({ error: 'invalid_client', error_description: String(form) }));
      }
      const claims = { sub: client_id, iat: Date.now() / 1000 - 1, exp: Date.now() / 1000 + lifeSeconds };
      const [head, body] = [{ alg: 'none' }, claims].map((part) =>
        Buffer.from(JSON.stringify(part)).toString('base64url'),
      );
      issued.push(form.get('scope'));
      response.end(JSON.stringify({ access_token: `${head}.${body}.`, expires_in: lifeSeconds }));
    });
    const sasl = {
      mechanism: 'oauthbearer',
      token_url,
      client_id,
      client_secret: SECRET,
      scope: 'kafka',
      extensions: { logicalCluster: 'one' },
    };
    return { issued, settings: { brokers: [`127.0.0.1:${signInPort}`], sasl } };
  }

  test('a service outlives its tokens', async () => {
    const { issued, settings } = await signIn('admin', 4);
    const project = kafka.project({}, { kafka: settings });
    project.drop('t/a.csv', 'id\n1\n');
    const { warnings, logger } = warningsOf();
    await project.serve({ logger });
    await project.untilBronzeHas(1);
    const before = issued.length;
    await eventually(() => expect(issued.length).toBeGreaterThan(before + 1));
    await project.send(ids(2, 3));
    await project.untilBronzeHas(2);
    expect(warnings.filter((line) => /SASL|group/.test(line))).toEqual([]);
    expect(new Set(issued)).toEqual(new Set(['kafka']));
  });

  test('a refusal names the setting and not the secret', async () => {
    const { settings } = await signIn('admin');
    const failure = await kafka
      .project({}, { kafka: { ...settings, sasl: { ...settings.sasl, client_secret: 'wrong-hush' } } })
      .failure();
    expect(failure).toMatch(/kafka\.sasl.*401 Unauthorized \(invalid_client\)/);
    expect(failure).not.toContain('hush');
    const expired = kafka.project({}, { kafka: (await signIn('admin', -600)).settings });
    expect(await expired.failure()).toContain('the broker refused the token (invalid_token)');
  });

  test('a user who may only read and describe a topic runs a whole project', async () => {
    const { topic } = await topicWith('theirs.orders', [{ id: 1, code: 'NO' }]);
    await topicWith('theirs.secret', [{ id: 2, code: 'NO' }]);
    const grant = {
      resourceType: AclResourceTypes.TOPIC,
      resourceName: topic,
      resourcePatternType: ResourcePatternTypes.LITERAL,
    };
    const to = { principal: 'User:reader', host: '*', permissionType: AclPermissionTypes.ALLOW };
    const acl = [AclOperationTypes.READ, AclOperationTypes.DESCRIBE].map((operation) => ({
      ...grant,
      ...to,
      operation,
    }));
    await kafka.admin((admin) => admin.createAcls({ acl }));
    const { issued, settings } = await signIn('reader');
    const streams = { t: { topic }, all: { topic_pattern: '^theirs' }, countries: { topic: false } };
    const gold = { g: { sql: 'select id, name from silver.t join silver.countries using (code)' } };
    const project = new KafkaProject(kafka, { kafka: settings, streams, gold }, topic);
    project.drop('countries/a.csv', 'code,name\nNO,Norway\n');
    await project.drain();
    expect([await project.rows('from gold.g'), await project.column('select id from silver.all')]).toEqual([
      [[1, 'Norway']],
      [1],
    ]);
    expect(issued).toHaveLength(1);

    project.drop('other/a.csv', 'id\n1\n');
    expect(await project.failure()).toContain('`topic: false`');
  });
});
