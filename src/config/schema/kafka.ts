import { z } from 'zod';
import { columnNames, duration, scalarText } from './common.js';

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

const saslSchema = z.strictObject({
  mechanism: z.enum(['plain', 'scram-sha-256', 'scram-sha-512']).default('plain').describe('As the broker expects.'),
  username: scalarText.describe('The user, or an API key.'),
  password: scalarText.describe('Best read from the environment, as in `${KAFKA_PASSWORD}`.'),
});

export const kafkaSchema = z.strictObject({
  brokers: z.array(address).min(1).describe('`host:port` of each. `LAKEFEED_KAFKA_BROKERS` also sets it.'),
  group: z
    .string()
    .min(1)
    .optional()
    .describe('A consumer group for this lake alone. By default it is derived from the lake.'),
  tls: z.union([z.boolean(), tlsSchema]).default(false).describe('`true`, or the certificates to use.'),
  sasl: saslSchema.optional().describe('How to sign in.'),
  partitions: partitionCount.default(1).describe('The partitions of a topic that lakefeed creates.'),
  replicas: z
    .int()
    .min(1)
    .optional()
    .describe('The copies of a topic that lakefeed creates. The default is one a broker, up or down, at most 3.'),
  start: start.default('earliest').describe('Where a new stream starts: `earliest`, `latest`, or a date or time.'),
  give_up_after: duration.prefault('30s').describe('How long a command waits for the broker. `run` waits for ever.'),
  session_timeout: duration
    .prefault('10s')
    .refine((ms) => ms >= 1000, 'expected at least 1s')
    .describe("How long a silent worker keeps its partitions. A broker's minimum is usually 6s."),
});

export type KafkaConfig = z.output<typeof kafkaSchema>;

/** The settings of a stream that apply once a broker is set. */
export const topicSettings = {
  topic: z
    .string()
    .regex(/^(?!\.\.?$)[\w.-]{1,249}$/, 'a topic has at most 249 ASCII letters, digits, dots, _ and -')
    .optional()
    .describe('The default is `lakefeed.<name>`.'),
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
