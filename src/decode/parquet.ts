/** Parquet files. Their values become text like any others, and the types that text cannot show go along. */
import { open } from 'node:fs/promises';
import { codeOf, messageOf } from '../core/errors.js';
import type { DataType, DecimalType } from '../delta/schema.js';
import { PARQUET_MAGIC } from '../parquet/footer.js';
import { fileLiteral, ident, literal } from '../sql/quote.js';
import type { ResultColumn, Session } from '../sql/session.js';
import { DATA_FILE, type RowBuffer } from './buffer/row-buffer.js';
import { hasMagic } from './bytes/ascii.js';
import type { Chunks } from './bytes/chunks.js';
import { CutShort, LIMITS, tooManyColumns, Unreadable } from './errors.js';
import { nameColumns } from './names.js';
import type { Records } from './records.js';
import type { DecodeResult, ReaderOptions } from './shape.js';
import type { StatedType } from './stated-types.js';

/** A CSV header may start with the same letters, but no text goes on with a control character. */
export function looksLikeParquet(head: Buffer): boolean {
  return hasMagic(head, PARQUET_MAGIC) && head.subarray(4, 16).some((byte) => byte < 9 || byte === 0x15);
}

export async function readParquet(bytes: Chunks, buffer: RowBuffer, { meter }: ReaderOptions): Promise<DecodeResult> {
  const { session } = buffer.workspace;
  let path = await buffer.copyOf(bytes);
  if (!(await endsWithMagic(path))) throw new CutShort('the Parquet file');
  try {
    return await inspect(session, path).catch(async (error: unknown) => {
      if (!messageOf(error).includes('Unsupported compression codec "LZ4"')) throw error;
      path = await (await import('./parquet-lz4.js')).withoutLz4(path, buffer, meter);
      return inspect(session, path);
    });
  } catch (error) {
    const isOurs = error instanceof Unreadable || /^E[A-Z]+$/.test(codeOf(error) ?? '');
    if (isOurs || session.signal?.aborted || /^Out of Memory/.test(messageOf(error))) throw error;
    const [, codec] = /Unsupported compression codec "(\w+)"/.exec(messageOf(error)) ?? [];
    if (codec)
      throw new Unreadable(`it is compressed with ${codec}`, 'Write it with Snappy, zstd, gzip, Brotli or LZ4.');
    const cause = messageOf(error).split('\n')[0]?.replaceAll(path, 'the file');
    throw new Unreadable(`it is not a Parquet file that can be read (${cause})`, 'Deliver the file again.');
  }
}

async function inspect(session: Session, path: string): Promise<DecodeResult> {
  const file = `read_parquet(${fileLiteral(path)}, hive_partitioning = false)`;
  const stored = await session.describe(`from ${file}`);
  if (stored.length > LIMITS.columns) throw tooManyColumns();
  const columns = nameColumns(await topLevelNames(session, path));
  const aliases = stored.map((_, index) => `c${index}`);
  const source = `${file} as stored(${aliases.join(', ')})`;
  // Reads every value now, when a damaged page can still fail this file alone.
  const { count } = await session.row<{ count: string }>(
    `select count(*) as count, bit_xor(hash(${aliases.join(', ')})) from ${source}`,
  );

  const objects = stored.flatMap(({ type }, index) =>
    typeof type !== 'string' && type.type !== 'array'
      ? [`case when c${index} is not null then ${literal(columns[index]?.name)} end`]
      : [],
  );
  const selected = [
    ...(objects.length > 0 ? [`nullif(concat_ws(',', ${objects.join(', ')}), '') as _nested`] : []),
    ...stored.map((column, index) => `${asText(`c${index}`, column)} as ${ident(columns[index]?.name ?? '')}`),
  ];
  const types = new Map(stored.flatMap(({ type }, index) => statedTypes(columns[index]?.name ?? '', type)));
  const total = Number(count);
  const parts = Array.from({ length: Math.max(1, Math.ceil(total / DATA_FILE.rows)) }, (_, index) => {
    const first = index * DATA_FILE.rows;
    const rows = Math.min(DATA_FILE.rows, total - first);
    const range = `file_row_number >= ${first} and file_row_number < ${first + rows}`;
    const query = `select file_row_number + ${1 - first} as _n, ${selected.join(', ')} from ${source} where ${range}`;
    const records: Records = {
      count: rows,
      columns: columns.map(({ name, header }) => ({ name, header, since: 0 })),
      types,
      isOneFile: true,
      system: objects.length > 0 ? ['_nested'] : [],
      query: () => Promise.resolve(query),
    };
    return { records };
  });
  return { shape: { format: 'parquet', columns }, parts, malformed: 0 };
}

/** Integers, booleans, dates and timestamps need no statement: their text can be of no other type. */
function statedTypes(path: string, type: DataType): [string, StatedType][] {
  if (typeof type !== 'string') {
    return type.type === 'struct'
      ? type.fields.flatMap((member) => statedTypes(`${path}.${member.name}`, member.type))
      : [];
  }
  if (type === 'string' || type === 'binary') return [[path, 'string']];
  if (type === 'double' || type === 'float') return [[path, 'double']];
  return type.startsWith('decimal') ? [[path, type as DecimalType]] : [];
}

function asText(value: string, { type, engineType }: ResultColumn): string {
  if (typeof type !== 'string') return `to_json(${value})::varchar`;
  // Old writers store text without saying so.
  if (type === 'binary') return `coalesce(try(decode(${value})), ${value}::varchar)`;
  if (engineType.toString() === 'TIMESTAMP WITH TIME ZONE') {
    return `case when isfinite(${value}) then make_timestamp(epoch_us(${value}))::varchar || 'Z' else ${value}::varchar end`;
  }
  return `${value}::varchar`;
}

/** From the file's own schema, because the engine renames columns that differ only in case. */
async function topLevelNames(session: Session, path: string): Promise<string[]> {
  const [, ...elements] = await session.rows<{ name: string; children: number }>(
    `select name, coalesce(num_children, 0)::integer as children from parquet_schema(${fileLiteral(path)})`,
  );
  let descendants = 0;
  return elements.flatMap(({ name, children }) => {
    const isTop = descendants === 0;
    descendants += children - (isTop ? 0 : 1);
    return isTop ? [name] : [];
  });
}

async function endsWithMagic(path: string): Promise<boolean> {
  const file = await open(path);
  try {
    const { size } = await file.stat();
    const { buffer } = await file.read(Buffer.alloc(4), 0, 4, size - 4);
    return size >= 12 && hasMagic(buffer, PARQUET_MAGIC);
  } finally {
    await file.close();
  }
}
