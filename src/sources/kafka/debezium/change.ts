/** A Debezium change event as a row of its table. */
import { isAscii } from 'node:buffer';
import { createHash, hash } from 'node:crypto';
import type { Notice } from '../../../core/notices.js';
import { OPEN_BRACE } from '../../../decode/bytes/ascii.js';
import { eachMember, faultIn, isNull, membersIn, objectOf, stringIn, unquoted } from '../../../decode/json/members.js';
import type { Message } from '../../../decode/message-rows.js';
import type { StatedTypes } from '../../../decode/stated-types.js';
import { mismatch } from '../../../decode/typed/json-writer.js';
import { type Tabling, type Typed, typesAt } from '../../../decode/typed/typed.js';
import { hexText, uuidText } from '../../../decode/typed/values.js';
import { type KafkaRecord, readHeaders } from '../client/records.js';

/** An event, and the row in it. A struct in the row, such as a point, is one column of its table. */
export const EVENT: Tabling = { records: [], levels: 2 };

const OLD_KEY = '__debezium.oldkey';

export interface Change extends NonNullable<Message['change']> {
  /** The columns whose values the database left out, because they are large and did not change. They are NULL so far. */
  readonly omitted: readonly string[];
  /** Its place in the database's log. The two halves of a change of key have the same. */
  readonly place?: string;
  /** For the second half of a change of key: the key that the row had, as far as a header can spell it. */
  readonly oldKey?: string;
}

export interface ChangeRow {
  readonly value: Buffer;
  readonly types?: StatedTypes;
  readonly change: Change;
  readonly guess?: Notice;
}

const NO_SCHEMA: Notice = {
  key: 'debezium:no_schema',
  message:
    'These change events have no schemas, so types are inferred: a decimal stays base64 text, and a date or time a ' +
    "number. To get the table's own types, set value.converter.schemas.enable=true on the connector, or use a registry.",
};

/** Members of `source` that may differ when a change is sent again. */
const INCIDENTAL = new Set(['"version"', '"sequence"', '"snapshot"', '"xmin"']);

const UNAVAILABLE = Buffer.from('__debezium_unavailable_value');

/** The JSON that stands for an omitted value, in each type of column that can be large. */
const PLACEHOLDERS = new Set(
  [
    ...[
      UNAVAILABLE.toString(),
      hexText(UNAVAILABLE),
      UNAVAILABLE.toString('base64'),
      UNAVAILABLE.toString('hex'),
    ].flatMap((text) => [text, [text]]),
    [...UNAVAILABLE],
    [uuidOf(UNAVAILABLE)],
    JSON.stringify({ [UNAVAILABLE.toString()]: UNAVAILABLE.toString() }),
  ].map((value) => JSON.stringify(value)),
);

/** `json` is valid. Throws `Unreadable` if it is no change event. */
export function changeIn({ json, types }: Typed, { topic, key }: Message, oldKey: string | undefined): ChangeRow {
  const event = membersIn(json);
  const [op = '', source] = [stringIn(event.get('op')), event.get('source')];
  if (!/^[rcudt]$/.test(op)) {
    throw mismatch(
      'it is not a Debezium change event with an `op` of r, c, u, d or t. If a transform unwraps the events, use `envelope: connect`',
    );
  }
  const side = op === 'd' ? 'before' : 'after';
  const image = op === 't' ? Buffer.from('{}') : op === 'd' && isNull(event.get(side)) ? key : event.get(side);
  if (image?.[0] !== OPEN_BRACE || (image === key && faultIn(key, 0))) {
    throw mismatch(`its \`${side}\` is not a row with columns`);
  }

  const omitted: string[] = [];
  let [columns, sent, place] = ['', '', ''];
  eachText(image, (name, own) => {
    // With no schema, nothing has made one column of a struct yet.
    let text = own.startsWith('{') ? JSON.stringify(own) : own;
    if (PLACEHOLDERS.has(text)) {
      if (op !== 'd') omitted.push(unquoted(name));
      text = 'null';
    }
    columns += `,${name}:${text}`;
    if (text !== 'null') sent += name + normal(text);
  });
  eachText(source, (name, text) => {
    if (text !== 'null' && !INCIDENTAL.has(name)) place += name + text;
  });
  const value = Buffer.from(`{${columns.slice(1)}}`);
  const id = digestOf(topic, key?.toString(), op, place, sent);
  const change = { op, source: isNull(source) ? undefined : source, id, omitted, place, oldKey };
  return { value, types: typesAt(types, [side]), change, guess: types ? undefined : NO_SCHEMA };
}

/** Gives each member's key and value as they are written. */
function eachText(json: Buffer | undefined, visit: (name: string, text: string) => void): void {
  if (!json) return;
  const all = isAscii(json) ? json.toString('latin1') : undefined;
  const slice = (start: number, end: number): string => all?.slice(start, end) ?? json.toString('utf8', start, end);
  eachMember(json, 0, (key, keyEnd, start, end) => visit(slice(key, keyEnd), slice(start, end)));
}

/** One spelling for a value that a tool in between may have written anew, as `"\u00e9"` or `1.0E10`. */
function normal(text: string): string {
  if (text.startsWith('"')) return text.includes('\\') ? JSON.stringify(JSON.parse(text)) : text;
  return /^-?[\d.]+[eE]|^-?\d{1,15}\.0$/.test(text) ? String(Number(text)) : text;
}

export function digestOf(...parts: readonly unknown[]): string {
  return hash('sha256', JSON.stringify(parts), 'base64url').slice(0, 22);
}

/** A truncate, which has no key, and a change of key bear on rows of other partitions. */
export function dependsOnOthers(record: KafkaRecord): boolean {
  return record.key === null || changesKey(record);
}

function changesKey({ headers }: KafkaRecord): boolean {
  return headers?.includes(OLD_KEY) === true;
}

/** A string, or a date or time, which Connect's default header converter writes without quotes. */
const BARE_TIME = /"(?:[^"\\]|\\.)*"|(\d+[-:]\d\d[-:][\dT:.Z]+)/g;

/** As JSON, if it can be. A header converter may have wrapped it in a schema. */
export function oldKeyOf(record: KafkaRecord): Buffer | undefined {
  const texts = changesKey(record) ? readHeaders(record.headers ?? '') : [];
  const text = texts[texts.indexOf(OLD_KEY) + 1 || -1];
  if (!text) return undefined;
  const json = Buffer.from(
    text.replace(BARE_TIME, (all, time?: string) => (time ? `"${time}"` : all)),
    'latin1',
  );
  if (json[0] !== OPEN_BRACE || faultIn(json, 0)) return Buffer.from(JSON.stringify(text));
  const members = membersIn(json);
  return (members.size === 2 && members.has('schema') && members.get('payload')) || objectOf(members);
}

/** Java's `UUID.nameUUIDFromBytes`. */
function uuidOf(name: Buffer): string {
  const bytes = createHash('md5').update(name).digest();
  bytes[6] = ((bytes[6] ?? 0) & 0x0f) | 0x30;
  bytes[8] = ((bytes[8] ?? 0) & 0x3f) | 0x80;
  return uuidText(bytes);
}
