import { randomUUID } from 'node:crypto';
import { sum } from '../../core/collections.js';
import { LakefeedError } from '../../core/errors.js';
import { describeNotice } from '../../core/notices.js';
import { Unreadable } from '../../decode/errors.js';
import { Decoder, type Input } from '../../decode/file.js';
import type { Records } from '../../decode/records.js';
import type { Context } from '../../lake/context.js';
import { isTableName } from '../../lake/lake.js';
import type { Session } from '../../sql/session.js';
import { beginTransaction, Sender } from './publish/sender.js';
import { openCluster, StreamTopic } from './stream-topic.js';

export interface Produced {
  readonly topic: string;
  readonly records: number;
  /** Of the records, those that will be quarantined because they could not be read. */
  readonly malformed: number;
}

/**
 * Sends the records of an input, read as a landed file would be, to a stream's topic in one transaction. Nothing is
 * recorded in the ledger, so a file that is sent twice arrives twice.
 */
export async function produce(context: Context, stream: string, input: Input, signal?: AbortSignal): Promise<Produced> {
  if (!isTableName(`bronze.${stream}`) || stream !== stream.toLowerCase()) {
    const fix = 'Use lower-case letters, digits, _ and -.';
    throw new LakefeedError('usage', { where: stream, why: 'this is not a stream name', fix });
  }
  const cluster = openCluster(context);
  const streamTopic = new StreamTopic(context, stream, cluster);
  try {
    return await context.engine.session(async (session) => {
      const { records, malformed } = await decode(streamTopic, session, input);
      const rows = sum(records.map(({ count }) => count));
      const transaction = await beginTransaction(streamTopic, `produce-${randomUUID()}`, rows);
      try {
        await new Sender(streamTopic, transaction).send(session, { records });
        await transaction.commit();
      } catch (error) {
        await transaction.abort();
        throw error;
      }
      return { topic: streamTopic.topic.name, records: rows, malformed };
    }, signal);
  } finally {
    cluster.close();
  }
}

async function decode(
  { context, settings }: StreamTopic,
  session: Session,
  input: Input,
): Promise<{ records: Records[]; malformed: number }> {
  const decoder = new Decoder({ session, scratch: await context.lake.storage.scratch() });
  try {
    const options = { read: settings.read, isFinished: () => Promise.resolve(true) };
    const { parts, malformed, notices, skipped } = await decoder.decode(input, options);
    for (const warning of [...notices.map(describeNotice), ...skipped.map((what) => `skipped ${what}`)])
      context.logger.warn({}, `${input.name}: ${warning}`);
    return { records: decoder.gather(parts), malformed };
  } catch (error) {
    if (!(error instanceof Unreadable)) throw error;
    throw new LakefeedError('data', { where: input.name, why: error.why, fix: error.fix });
  }
}
