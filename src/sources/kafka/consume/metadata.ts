/** A message's key and headers as the text of `_key` and `_headers`. */
import { isUtf8 } from 'node:buffer';
import { SPACE, TAB } from '../../../decode/bytes/ascii.js';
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
const TECHNICAL = new Set<string>([...Object.values(HEADERS), idHeader('key'), idHeader('value')]);

let last: { readonly headers: string; readonly json: Buffer | undefined } | undefined;

/** `{"trace":"span-1"}`. A name that comes more than once has an array. Undefined if there are none. */
export function headersJson(headers: string): Buffer | undefined {
  if (last?.headers !== headers) last = { headers, json: format(readHeaders(headers)) };
  return last.json;
}

function format(texts: readonly (string | null)[]): Buffer | undefined {
  const values = new Map<string, string[]>();
  for (let at = 0; at < texts.length; at += 2) {
    const name = texts[at] ?? '';
    if (TECHNICAL.has(name)) continue;
    const value = jsonOf(texts[at + 1] ?? null);
    if (!values.get(name)?.push(value)) values.set(name, [value]);
  }
  let json = '';
  for (const [name, all] of values) json += `,${jsonOf(name)}:${all.length > 1 ? `[${all.join()}]` : all[0]}`;
  return json ? Buffer.from(`{${json.slice(1)}}`) : undefined;
}

/** Of bytes that have been read as Latin-1. */
function jsonOf(text: string | null): string {
  if (text === null) return 'null';
  return /[^ !#-[\]-~]/.test(text) ? JSON.stringify(asText(Buffer.from(text, 'latin1')).toString()) : `"${text}"`;
}
