import { z } from 'zod';
import { columnNames, duration, httpUrl, scalarText } from './common.js';

const address = z
  .string()
  .regex(/^([\w.-]+|\[[\da-fA-F:.]+\]):\d{1,5}$/, 'expected host:port, such as localhost:9092')
  .refine((text) => Number(text.split(':').at(-1)) <= 65_535, 'a port is at most 65535');

const partitionCount = z.int().min(1).max(10_000);

const time = z.union([z.iso.date(), z.iso.datetime({ offset: true })]);

const start = z
  .string()
  .refine(
    (text) => text === 'earliest' || text === 'latest' || time.safeParse(text).success,
    'expected earliest, latest, or a time such as 2025-03-01 or 2025-03-01T10:00:00Z',
  );

const tlsSchema = z.strictObject({
  ca: z.string().min(1).optional().describe("The authorities to trust, in place of the system's: a PEM file or text."),
  cert: z.string().min(1).optional().describe('The client certificate, for mutual TLS: a PEM file or text.'),
  key: z.string().min(1).optional().describe("The client certificate's private key: a PEM file or text."),
  passphrase: scalarText.optional().describe('Unlocks `key`.'),
});

const saslSettings = z.strictObject({
  mechanism: z
    .enum(['plain', 'scram-sha-256', 'scram-sha-512', 'oauthbearer', 'aws-msk-iam'])
    .default('plain')
    .describe('As the broker expects.'),
  username: scalarText.optional().describe('For PLAIN and SCRAM: the user, or an API key.'),
  password: scalarText.optional().describe('Best read from the environment, as in `${KAFKA_PASSWORD}`.'),
  token_url: httpUrl.optional().describe('For `oauthbearer`: the token endpoint for the client credentials grant.'),
  client_id: scalarText.optional().describe('For `oauthbearer`: the client.'),
  client_secret: scalarText.optional().describe("For `oauthbearer`: the client's secret."),
  scope: scalarText.optional().describe('For `oauthbearer`: the scope to ask for.'),
  extensions: z
    .record(z.string().regex(/^[A-Za-z]+$/, 'expected only letters'), scalarText)
    .optional()
    .describe("For `oauthbearer`: SASL extensions, such as Confluent Cloud's `logicalCluster`."),
  region: z
    .string()
    .min(1)
    .optional()
    .describe("For `aws-msk-iam`. The default is the one in the brokers' names, or else `AWS_REGION`."),
});

export type SaslConfig = z.output<typeof saslSettings>;

type SaslKeys = Readonly<Record<'needs' | 'allows', readonly (keyof SaslConfig)[]>>;

const BY_PASSWORD: SaslKeys = { needs: ['username', 'password'], allows: [] };
const BY_TOKEN: Partial<Record<SaslConfig['mechanism'], SaslKeys>> = {
  oauthbearer: { needs: ['token_url', 'client_id', 'client_secret'], allows: ['scope', 'extensions'] },
  'aws-msk-iam': { needs: [], allows: ['region'] },
};

const saslSchema = saslSettings.superRefine((sasl, context) => {
  const { needs, allows } = BY_TOKEN[sasl.mechanism] ?? BY_PASSWORD;
  const refuse = (key: string, message: string): void => context.addIssue({ code: 'custom', path: [key], message });
  for (const key of needs) if (sasl[key] === undefined) refuse(key, `it is missing, and ${sasl.mechanism} needs it`);
  for (const key of Object.keys(sasl)) {
    if (!['mechanism', ...needs, ...allows].includes(key))
      refuse(key, `the mechanism ${sasl.mechanism} has no use for it`);
  }
});

const registrySchema = z.strictObject({
  url: httpUrl.describe('Such as `https://registry:8081`.'),
  username: scalarText.optional().describe('For basic authentication: the user, or an API key.'),
  password: scalarText.optional().describe('Best read from the environment.'),
  tls: tlsSchema.optional().describe('The certificates to use with an `https` address.'),
});

export type RegistryConfig = z.output<typeof registrySchema>;
export type TlsConfig = z.output<typeof tlsSchema>;

export const kafkaSchema = z.strictObject({
  brokers: z.array(address).min(1).describe('`host:port` of each. `LAKEFEED_KAFKA_BROKERS` also sets it.'),
  group: z
    .string()
    .min(1)
    .optional()
    .describe('A consumer group for this lake alone. By default it is derived from the lake.'),
  tls: z.union([z.boolean(), tlsSchema]).default(false).describe('`true`, or the certificates to use.'),
  sasl: saslSchema.optional().describe('How to sign in.'),
  schema_registry: registrySchema.optional().describe('For messages in Avro, Protobuf or JSON Schema.'),
  partitions: partitionCount.default(1).describe('The partitions of a topic that lakefeed creates.'),
  replicas: z
    .int()
    .min(1)
    .optional()
    .describe('The copies of a topic that lakefeed creates. The default is one a broker, up or down, at most 3.'),
  start: start.default('earliest').describe('Where a new stream starts: `earliest`, `latest`, or a date or time.'),
  give_up_after: duration
    .prefault('30s')
    .describe('How long a command waits for the broker or the registry. `run` waits for ever.'),
  session_timeout: duration
    .prefault('10s')
    .refine((ms) => ms >= 1000, 'expected at least 1s')
    .describe("How long a silent worker keeps its partitions. A broker's minimum is usually 6s."),
});

export type KafkaConfig = z.output<typeof kafkaSchema>;

const topicName = z
  .string()
  .regex(/^(?!\.\.?$)[\w.-]{1,249}$/, 'a topic has at most 249 ASCII letters, digits, dots, _ and -');

function isPattern(text: string): boolean {
  try {
    return Boolean(new RegExp(text));
  } catch {
    return false;
  }
}

/** The settings of a stream that apply once a broker is set. */
export const topicSettings = {
  topic: z
    .union([topicName, z.array(topicName).min(1), z.literal(false)])
    .optional()
    .describe(
      'One topic, a list to read, or `false` to keep the stream out of Kafka. The default is `lakefeed.<name>`.',
    ),
  topic_pattern: z
    .string()
    .min(1)
    .refine(isPattern, 'expected a regular expression, such as "^clicks\\\\."')
    .optional()
    .describe('In place of `topic`: reads each topic that this regular expression matches, also those made later.'),
  envelope: z
    .enum(['debezium', 'connect'])
    .optional()
    .describe("Unwraps Debezium's change events, or Kafka Connect's `schema` and `payload`."),
  message_key: columnNames
    .optional()
    .describe('Spreads landed rows over partitions, in order per key. Unset, they share one partition, in order.'),
  partitions: partitionCount.optional().describe('Overrides `kafka.partitions` for this topic.'),
  start: start.optional().describe('Overrides `kafka.start` for this stream.'),
  tombstone_column: z
    .string()
    .regex(/^\p{L}/u, 'expected a column name that starts with a letter')
    .optional()
    .describe("Makes each tombstone a row of its key's columns, with this column true. Unset, they are only counted."),
};
