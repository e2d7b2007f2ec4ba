import { Writable } from 'node:stream';
import { setImmediate } from 'node:timers/promises';
import type Parquet from '@dsnp/parquetjs';
import { STATE_ROWS_KEY } from './checkpoint-read.js';
import { fencedAt } from './fence.js';
import type { DeltaLog } from './log.js';
import { tombstoneRetention } from './retention.js';
import type { Snapshot } from './snapshot.js';
import { readTombstones } from './tombstones.js';

type Definition = ConstructorParameters<typeof Parquet.ParquetSchema>[0];
type Column = Definition[string];

/** A long checkpoint lets timers and heartbeats run after this many rows. */
const ROWS_A_TURN = 1024;

const TEXT: Column = { type: 'UTF8', optional: true, statistics: false, compression: 'SNAPPY' };
const LONG: Column = { type: 'INT64', optional: true, statistics: false };
const INT: Column = { type: 'INT32', optional: true, statistics: false };
const FLAG: Column = { type: 'BOOLEAN', optional: true, statistics: false };
const struct = (fields: Definition): Column => ({ optional: true, fields });

// @dsnp/parquetjs 1.8.8 writes a plain object as an empty map, so Parquet's repeated groups (`key_value`, `list`) are
// spelled out here and in the rows.
const MAP: Column = {
  type: 'MAP',
  ...struct({ key_value: { repeated: true, fields: { key: { ...TEXT, optional: false }, value: TEXT } } }),
};
const LIST: Column = { type: 'LIST', ...struct({ list: { repeated: true, fields: { element: TEXT } } }) };

const DELETION_VECTOR = struct({
  storageType: TEXT,
  pathOrInlineDv: TEXT,
  offset: INT,
  sizeInBytes: INT,
  cardinality: LONG,
});

const SCHEMA: Definition = {
  txn: struct({ appId: TEXT, version: LONG, lastUpdated: LONG }),
  add: struct({
    path: TEXT,
    partitionValues: MAP,
    size: LONG,
    modificationTime: LONG,
    dataChange: FLAG,
    stats: TEXT,
    tags: MAP,
    deletionVector: DELETION_VECTOR,
  }),
  remove: struct({ path: TEXT, deletionTimestamp: LONG, dataChange: FLAG, deletionVector: DELETION_VECTOR }),
  metaData: struct({
    id: TEXT,
    name: TEXT,
    description: TEXT,
    format: struct({ provider: TEXT, options: MAP }),
    schemaString: TEXT,
    partitionColumns: LIST,
    configuration: MAP,
    createdTime: LONG,
  }),
  protocol: struct({ minReaderVersion: INT, minWriterVersion: INT, readerFeatures: LIST, writerFeatures: LIST }),
};

function asMap(object: Readonly<Record<string, string | null>>): object {
  return { key_value: Object.entries(object).map(([key, value]) => ({ key, value })) };
}

function asList(items: readonly string[] | undefined): object | undefined {
  return items && { list: items.map((element) => ({ element })) };
}

function rowsOf({ protocol, metadata, txns, files }: Snapshot): Record<string, unknown>[] {
  const metaData = {
    ...metadata,
    format: { provider: metadata.format.provider, options: asMap(metadata.format.options) },
    partitionColumns: asList(metadata.partitionColumns),
    configuration: asMap(metadata.configuration),
  };
  return [
    {
      protocol: {
        ...protocol,
        readerFeatures: asList(protocol.readerFeatures),
        writerFeatures: asList(protocol.writerFeatures),
      },
    },
    { metaData },
    ...[...txns].map(([appId, version]) => ({ txn: { appId, version } })),
    ...files.map(({ partitionValues, tags, ...file }) => ({
      add: { ...file, dataChange: false, partitionValues: asMap(partitionValues), tags: tags && asMap(tags) },
    })),
  ];
}

/** Writes the snapshot as a log checkpoint, from which any reader can start without the commits before it. */
export async function writeCheckpoint(log: DeltaLog, snapshot: Snapshot, now: number): Promise<void> {
  // A purge has deleted the files that were removed before its fence, and their paths may hold partition values.
  const since = Math.max(now - tombstoneRetention(snapshot.metadata.configuration), fencedAt(snapshot));
  const tombstones = await readTombstones(log, snapshot, since);
  const { default: parquet } = await import('@dsnp/parquetjs');
  const chunks: Buffer[] = [];
  const sink = new Writable({
    write(chunk: Buffer, _encoding, done): void {
      chunks.push(chunk);
      done();
    },
  });
  const writer = await parquet.ParquetWriter.openStream(new parquet.ParquetSchema(SCHEMA), sink as never, {
    useDataPageV2: false,
  });
  const rows = rowsOf(snapshot);
  writer.setMetadata(STATE_ROWS_KEY, String(rows.length));
  for (const { path, deletionTimestamp, deletionVector } of tombstones)
    rows.push({ remove: { path, deletionTimestamp, dataChange: false, deletionVector } });
  for (const [index, row] of rows.entries()) {
    await writer.appendRow(row);
    if ((index + 1) % ROWS_A_TURN === 0) await setImmediate();
  }
  await writer.close();
  await log.storage.putIfAbsent(log.checkpointPath(snapshot.version), Buffer.concat(chunks));
  await log.writeCheckpointHint(snapshot.version, rows.length);
}
