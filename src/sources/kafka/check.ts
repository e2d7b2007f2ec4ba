import type { Config } from '../../config/config.js';
import { LakefeedError } from '../../core/errors.js';
import { foldName } from '../../core/names.js';
import { readSecurity, registryTls } from './client/security.js';

/** Refuses certificates that cannot be read, and settings under which a change or a tombstone's delete would be lost. */
export function checkKafkaSettings(config: Config): void {
  readSecurity(config);
  registryTls(config);
  for (const [stream, settings] of Object.entries(config.streams)) {
    const { tombstone_column, dedup, required, rename, message_key = [] } = settings;
    const refuse = (setting: string, why: string, fix: string): never => {
      throw new LakefeedError('usage', { where: config.locate('streams', stream, setting), why, fix });
    };
    if (settings.topic !== undefined && settings.topic_pattern !== undefined) {
      refuse('topic_pattern', 'the stream has a topic too', 'Remove one of the two.');
    }
    if (settings.envelope === 'debezium') {
      if (tombstone_column !== undefined)
        refuse('tombstone_column', 'a change event says that it deletes', 'Remove it, and use `_deleted`.');
      if (typeof dedup === 'object') {
        refuse('dedup', 'it would drop updates or deletes', 'Remove it: replayed changes are dropped without it.');
      }
    }
    if (tombstone_column === undefined) continue;
    if (typeof dedup === 'string' || Array.isArray(dedup)) {
      const why = "the stream's dedup would drop a key that is deleted again, or that returns after its delete";
      refuse('tombstone_column', why, 'Set dedup: { changes: [<key>] }, or dedup: false.');
    }
    const present = [tombstone_column, ...message_key].map((name) => foldName(incomingName(name, rename)));
    if (required === 'all' || required.some((name) => !present.includes(foldName(incomingName(name, rename))))) {
      const why = 'a tombstone has only the columns of its key, and would be quarantined';
      const fix = `Require only columns of message_key; for others, expect "${tombstone_column} or <column> is not null".`;
      refuse('required', why, fix);
    }
  }
}

/** The name that a column has before `rename`. */
export function incomingName(name: string, rename: Readonly<Record<string, string>>): string {
  return Object.entries(rename).find(([, renamed]) => renamed === name)?.[0] ?? name;
}
