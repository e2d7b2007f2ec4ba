import { LakefeedError } from '../../../core/errors.js';
import type { Context } from '../../../lake/context.js';
import type { Source } from '../../../lake/source.js';
import { LEDGER } from '../../../lake/stored/ledger.js';
import { hasUnread, topicsPublished } from '../marks.js';
import { topicsOf } from '../names.js';

/**
 * For a stream that no longer publishes. Its source waits while rows that it once published are in a topic that it has
 * stopped reading: the ledger counts their files as done, so they would never reach bronze.
 */
export function afterPublished({ config, lake }: Context, stream: string, source: Source): Source {
  let isChecked = false;
  return {
    label: source.label,
    async plan(bronze, reporter) {
      const ledger = isChecked ? undefined : await lake.snapshot(LEDGER);
      const published = topicsPublished(ledger, stream);
      const read = topicsOf(config, stream, published);
      for (const topic of published.filter((name) => !read.includes(name))) {
        if (!hasUnread(ledger, bronze, stream, topic)) continue;
        throw new LakefeedError('data', {
          where: config.locate('streams', stream),
          why: `rows that it published to the topic ${topic} have not reached bronze`,
          fix: `Run once with \`topic: ${topic}\`, and then change it.`,
        });
      }
      isChecked = true;
      return source.plan(bronze, reporter);
    },
  };
}
