import { LakefeedError } from '../../core/errors.js';
import { didYouMean } from '../../core/suggest.js';
import type { Context } from '../../lake/context.js';
import { toTxns } from '../../lake/marks.js';
import { BRONZE_SYSTEM_FIELDS } from '../../lake/stored/bronze.js';
import { findGap, listOffsets } from './consume/gaps.js';
import { progressMarks } from './marks.js';
import { startedStreams } from './state-files.js';
import { currentTopics, openCluster, StreamTopic } from './stream-topic.js';

/**
 * Moves a stopped stream past what its topic has lost, in a commit to bronze that says so. Gives the loss in words,
 * or undefined if there is none. A running service goes on by itself.
 */
export async function acceptGap(context: Context, stream: string): Promise<string | undefined> {
  const cluster = openCluster(context);
  try {
    const streams = await startedStreams(context.lake.storage);
    if (!streams.includes(stream)) {
      const why = 'no stream of this name has been read from Kafka';
      throw new LakefeedError('usage', { where: stream, why, fix: didYouMean(stream, streams) });
    }
    const losses: (string | undefined)[] = [];
    for (const topic of await currentTopics(context, stream, cluster)) {
      losses.push(await moveOn(new StreamTopic(context, stream, cluster, topic)));
    }
    return losses.filter(Boolean).join('; ') || undefined;
  } finally {
    cluster.close();
  }
}

async function moveOn(streamTopic: StreamTopic): Promise<string | undefined> {
  const { context, stream, topic } = streamTopic;
  // A topic that the config names may be someone else's, and is theirs to create.
  if (!streamTopic.isNamed) await streamTopic.create();
  let loss: string | undefined;
  await context.lake.table(`bronze.${stream}`).commitWithRetry(async (base) => {
    const found = await listOffsets(streamTopic, await streamTopic.open(), base);
    const gap = await findGap(topic, found, () => true);
    loss = gap && `topic ${topic.name}: ${gap.what}`;
    return (
      gap && {
        operation: 'ACCEPT GAP',
        layout: base ? undefined : { fields: BRONZE_SYSTEM_FIELDS, partitionBy: [] },
        txns: toTxns(progressMarks(topic.name, { topicId: found.topicId, partitions: gap.resume })),
        info: { gap: loss },
      }
    );
  });
  return loss;
}
