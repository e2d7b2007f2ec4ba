/** The system columns that only a stream of Kafka messages has. Bronze gains them, and silver follows. */
import { type Config, streamConfig } from '../../config/config.js';
import { field, type Field } from '../../delta/schema.js';
import type { Snapshot } from '../../delta/snapshot.js';
import { SINCE_SEQ } from './bronze.js';

export const KEY = field('_key', 'string');

const MESSAGE_FIELDS: readonly Field[] = [KEY, field('_timestamp', 'timestamp'), field('_headers', 'string')];

/** A digest that a change event has in common with its replays, and with nothing else. */
export const CHANGE = field('_change', 'string');

/** Under `envelope: debezium`. */
const CHANGE_FIELDS: readonly Field[] = [field('_op', 'string'), field('_source', 'string'), CHANGE];

export const DELETED = field('_deleted', 'boolean');

/** SQL over a row of bronze. `t` is a row that a truncate removed. */
export const IS_DELETED = "coalesce(_op in ('d', 't'), false)";

function among(snapshot: Snapshot | undefined, fields: readonly Field[]): Field[] {
  return snapshot?.fields.filter(({ name }) => fields.some((wanted) => wanted.name === name)) ?? [];
}

/**
 * Those that bronze has, and those that its stream needs from `nextSeq` on. A stream that names a topic has them even
 * with no broker, so that its rules work either way.
 */
export function bronzeMessageFields(
  config: Config,
  stream: string,
  bronze: Snapshot | undefined,
  nextSeq: number,
): Field[] {
  const { topic, topic_pattern, envelope } = streamConfig(config, stream);
  const isRead = topic !== false && (config.kafka ?? topic ?? topic_pattern ?? envelope) !== undefined;
  const needed = [...(isRead ? MESSAGE_FIELDS : []), ...(envelope === 'debezium' ? CHANGE_FIELDS : [])];
  const stored = among(bronze, [...MESSAGE_FIELDS, ...CHANGE_FIELDS]);
  const added = needed.filter(({ name }) => !stored.some((column) => column.name === name));
  return [...stored, ...added.map((one) => (one === KEY ? field(KEY.name, KEY.type, { [SINCE_SEQ]: nextSeq }) : one))];
}

export function silverMessageFields(bronze: Snapshot | undefined): Field[] {
  const changes = among(bronze, CHANGE_FIELDS).flatMap((one) => (one.name === '_op' ? [one, DELETED] : one));
  return [...among(bronze, MESSAGE_FIELDS), ...changes];
}

/** The `_seq` from which keys were stored; undefined for a table that has none. Earlier messages may have had any. */
export function keysSince(fields: readonly Field[]): number | undefined {
  const key = fields.find(({ name }) => name === KEY.name);
  return key && Number(key.metadata[SINCE_SEQ] ?? 1);
}

export function hasChanges(fields: readonly Field[]): boolean {
  return fields.some(({ name }) => name === CHANGE.name);
}
