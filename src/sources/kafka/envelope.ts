/** What lakefeed's own messages carry beside a record. docs/kafka.md describes it for other consumers. */
import { z } from 'zod';
import { type KafkaRecord, readHeaders } from './client/records.js';

export const HEADERS = {
  file: 'lakefeed-file',
  row: 'lakefeed-row',
  origin: 'lakefeed-origin',
  /** Only where a key does not show which header it stands for: `{"margin":"Margin $","margin_2":"Margin %"}`. */
  names: 'lakefeed-names',
  /** Only for a file that states types, since every value of a message is a string: `{"number":["weight"]}`. */
  types: 'lakefeed-types',
  /** Only on a message whose value is not a record: `malformed` or `notice`. */
  kind: 'lakefeed-kind',
} as const;

/** One try at sending a publication. */
export interface Attempt {
  readonly publisher: string;
  readonly publication: number;
  readonly attempt: string;
}

export interface Origin extends Attempt {
  /** The message's place in the publication, across partitions. */
  readonly index: number;
  readonly delivery: number | undefined;
}

export function formatOrigin({ publisher, publication, attempt }: Attempt, index: number, delivery?: number): string {
  return `${publisher}:${publication}:${attempt}:${index}:${delivery ?? ''}`;
}

/** Announces columns that first appear at this point of the stream, when no record is there to carry them. */
const columns = z.array(z.string()).optional();

/** Stands for a row that could not be read, or is too large for the topic. */
const malformedSchema = z.object({ _error: z.string(), _raw: z.string(), _columns: columns });

/** A control message: new columns, withdrawn files or an empty export. See `SourceResult`. */
const noticeSchema = z.object({
  _columns: columns,
  _withdrawn: z.array(z.tuple([z.string(), z.int()])).optional(),
  _empty: z.int().optional(),
});

export type Malformed = z.output<typeof malformedSchema>;
export type Notice = z.output<typeof noticeSchema>;

export interface Envelope {
  file?: string;
  row?: number;
  origin?: Origin;
  /** As it was sent, so that a run of messages can be compared cheaply. See `parseNames`. */
  names?: string;
  /** Likewise as it was sent. */
  types?: string;
  malformed?: Malformed;
  notice?: Notice;
  /** lakefeed published it, so it is one flat record whatever the stream says of other producers' messages. */
  isLanded?: boolean;
  /** Whether it has any header but ours. */
  hasOthers?: boolean;
}

const BARE: Envelope = {};
const FOREIGN: Envelope = { hasOthers: true };
const ROW = /^\d{1,15}$/;
const ORIGIN = /^(\w+):(\d{1,15}):(\w+):(\d{1,15}):(\d{0,15})$/;

/** Anyone may set a header: one that does not make sense is passed over, and the message is a plain record. */
export function envelopeOf({ headers, value }: KafkaRecord): Readonly<Envelope> {
  if (!headers) return BARE;
  if (!headers.includes('lakefeed-')) return FOREIGN;
  const envelope: Envelope = {};
  const texts = readHeaders(headers);
  for (let at = 0; at < texts.length; at += 2) {
    const name = texts[at];
    const text = texts[at + 1] ?? '';
    envelope.isLanded ||= name === HEADERS.file || name === HEADERS.origin;
    if (name === HEADERS.file) envelope.file = fromLatin1(text);
    else if (name === HEADERS.row && ROW.test(text)) envelope.row = Number(text);
    else if (name === HEADERS.origin) envelope.origin = parseOrigin(text);
    else if (name === HEADERS.types) envelope.types = text;
    else if (name === HEADERS.names) envelope.names = text;
    else if (name === HEADERS.kind && text === 'malformed') envelope.malformed = parse(malformedSchema, value);
    else if (name === HEADERS.kind && text === 'notice') envelope.notice = parse(noticeSchema, value);
    else envelope.hasOthers = true;
  }
  return envelope;
}

/** From a message's keys to the headers that they stand for. */
export function parseNames(names: string): Map<string, string> {
  return new Map(Object.entries(parse(z.record(z.string(), z.string()), Buffer.from(names, 'latin1')) ?? {}));
}

function parseOrigin(text: string): Origin | undefined {
  const parts = ORIGIN.exec(text);
  if (!parts) return undefined;
  return {
    publisher: parts[1] ?? '',
    publication: Number(parts[2]),
    attempt: parts[3] ?? '',
    index: Number(parts[4]),
    delivery: parts[5] ? Number(parts[5]) : undefined,
  };
}

function fromLatin1(text: string): string {
  return /[\x80-\xff]/.test(text) ? Buffer.from(text, 'latin1').toString() : text;
}

function parse<T>(schema: z.ZodType<T>, value: Buffer | null): T | undefined {
  try {
    return schema.parse(JSON.parse(String(value)));
  } catch {
    return undefined;
  }
}
