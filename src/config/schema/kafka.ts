import { z } from 'zod';
import { columnNames } from './common.js';

export const kafkaSchema = z.strictObject({
  brokers: z.array(z.string().min(1)).min(1).describe('`host:port` of each. `LAKEFEED_KAFKA_BROKERS` also sets it.'),
  group: z.string().min(1).optional().describe('The consumer group. By default it is derived from the lake.'),
});

export type KafkaConfig = z.output<typeof kafkaSchema>;

/** The settings of a stream that apply once a broker is set. */
export const topicSettings = {
  topic: z.string().min(1).optional().describe('The default is `lakefeed.<name>`.'),
  message_key: columnNames
    .optional()
    .describe('Spreads landed rows over partitions, in order per key. Unset, they share one partition, in order.'),
};
