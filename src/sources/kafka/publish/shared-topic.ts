import { recordAt } from '../client/cursor.js';
import { envelopeOf } from '../envelope.js';
import { progressOf, type Published } from '../marks.js';
import type { StreamTopic } from '../stream-topic.js';

/** The records that are looked at, back from each partition's end. The very last may be a transaction's marker. */
const LAST_RECORDS = 2;

/** Says so, before anything is sent, if the stream's topic is one that other programs produce to. */
export async function warnIfShared(streamTopic: StreamTopic, published: Published): Promise<void> {
  const { context, stream, topic } = streamTopic;
  if (!streamTopic.isNamed || !(await hasOthersRecords(streamTopic, published))) return;
  context.logger.warn(
    { stream },
    `${context.config.locate('streams', stream, 'topic')}: other programs produce to the topic ${topic.name}, and ` +
      "its consumers will get this stream's landed rows too, as JSON. To keep those out of it, write " +
      `\`topic: [${topic.name}]\`, which only reads, or land them in a stream with \`topic: false\`.`,
  );
}

async function hasOthersRecords(streamTopic: StreamTopic, { count }: Published): Promise<boolean> {
  const { context, stream, topic } = streamTopic;
  const { partitions } = await streamTopic.open();
  const [earliest, stable] = [await topic.offsets(partitions, 'earliest'), await topic.offsets(partitions, 'stable')];
  // What it held may have expired since bronze read it.
  const read = progressOf(await context.lake.snapshot(`bronze.${stream}`), topic.name).partitions;
  if (count === 0 && read.size > 0) return true;
  for (const [partition, end] of stable.entries()) {
    for (let offset = Math.max(earliest[partition] ?? 0, end - LAST_RECORDS); offset < end; offset++) {
      const record = await recordAt(topic, partition, offset);
      if (record && !envelopeOf(record).isLanded) return true;
    }
  }
  return false;
}
