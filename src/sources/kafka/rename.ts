/** Whether a stream's topics go on being read when its name changes. It asks no broker. */
import { LakefeedError } from '../../core/errors.js';
import type { Context } from '../../lake/context.js';
import { LEDGER } from '../../lake/stored/ledger.js';
import { hasUnread, publishedOf, topicsPublished, topicsRead } from './marks.js';
import { topicsOf } from './names.js';
import { intentsAfter } from './publish/intents.js';

export async function topicReaders(
  { config, lake }: Context,
  streams: readonly string[],
): Promise<Map<string, string[]>> {
  if (!config.kafka) return new Map();
  const readers = streams.map(async (stream): Promise<[string, string[]]> => {
    const read = topicsRead(await lake.snapshot(`bronze.${stream}`).catch(() => undefined));
    const reads = (other: string): boolean => topicsOf(config, other, read).some((topic) => read.includes(topic));
    return [stream, Object.keys(config.streams).filter(reads)];
  });
  return new Map(await Promise.all(readers));
}

export async function checkRename({ config, lake }: Context, from: string, to: string): Promise<void> {
  const [bronze, ledger] = [await lake.snapshot(`bronze.${from}`), await lake.snapshot(LEDGER)];
  const read = topicsRead(bronze);
  if (config.kafka && read.length > 0 && !topicsOf(config, to, read).some((topic) => read.includes(topic))) {
    const why = `${from} reads the topic ${read.join(', ')} and ${to} would not, so what is sent there would be missed`;
    const fix = `Give ${to} the setting \`topic: ${read.length > 1 ? `[${read.join(', ')}]` : read.join()}\`.`;
    throw new LakefeedError('usage', { where: config.locate('streams', to), why, fix });
  }

  // A publisher's id has the stream's name in it, so what is on its way must arrive under the old one.
  const isUnread = (topic: string): boolean => hasUnread(ledger, bronze, from, topic);
  const intents = await intentsAfter(lake.storage, from, publishedOf(ledger, from, '').count);
  if (intents.length === 0 && !topicsPublished(ledger, from).some(isUnread)) return;
  const fix = `Run \`lakefeed run --once\` with ${from} in the config, and then rename it.`;
  throw new LakefeedError('usage', {
    where: from,
    why: 'some of its rows are in its topic and not yet in bronze',
    fix,
  });
}
