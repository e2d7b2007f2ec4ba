/** A message's key and headers as the text of `_key` and `_headers`. */
import { isUtf8 } from 'node:buffer';
import { groupBy } from '../../../core/collections.js';
import { SPACE, TAB } from '../../../decode/bytes/ascii.js';
import { objectOf } from '../../../decode/json/members.js';
import { hexText } from '../../../decode/typed/values.js';
import { readHeaders } from '../client/records.js';
import { HEADERS } from '../envelope.js';
import { idHeader } from '../registry/schemas.js';

/** Text as it is. Other bytes, such as a number in binary, are spelled `\x0000002a`. */
export function asText(bytes: Buffer): Buffer {
  let seen = 0;
  for (let at = 0; at < bytes.length; at++) {
    const byte = bytes[at] as number;
    if (byte < SPACE && (byte < TAB || byte > 0x0d)) return Buffer.from(hexText(bytes));
    seen |= byte;
  }
  return seen < 0x80 || isUtf8(bytes) ? bytes : Buffer.from(hexText(bytes));
}

/** They say how to read the message, and are no part of it. */
const TECHNICAL = new Set<string | null>([...Object.values(HEADERS), idHeader('key'), idHeader('value')]);

let last: { readonly headers: string; readonly json: Buffer | undefined } | undefined;

/** `{"trace":"span-1"}`. A name that comes more than once has an array. Undefined if there are none. */
export function headersJson(headers: string): Buffer | undefined {
  if (last?.headers !== headers) last = { headers, json: format(readHeaders(headers)) };
  return last.json;
}

function format(texts: readonly (string | null)[]): Buffer | undefined {
  const readable = (text: string | null | undefined): string | null =>
    typeof text !== 'string' ? null : /^[ -~]*$/.test(text) ? text : asText(Buffer.from(text, 'latin1')).toString();
  const pairs = texts.flatMap((name, at) =>
    at % 2 === 0 && !TECHNICAL.has(name) ? [{ name: readable(name) ?? '', value: readable(texts[at + 1]) }] : [],
  );
  const members = [...groupBy(pairs, ({ name }) => name)].map(([name, all]) => {
    const values = all.map(({ value }) => value);
    return [name, JSON.stringify(values.length > 1 ? values : values[0])] as const;
  });
  return members.length > 0 ? objectOf(members) : undefined;
}
