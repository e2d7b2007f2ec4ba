/** A shared table's version, metadata and files, in the protocol's `parquet` response format. */
import { createHash } from 'node:crypto';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { z } from 'zod';
import { sum } from '../../core/collections.js';
import { LakefeedError } from '../../core/errors.js';
import { serializeSchema } from '../../delta/schema.js';
import type { Snapshot } from '../../delta/snapshot.js';
import { rowsIn } from '../../delta/statistics.js';
import type { Context } from '../../lake/context.js';
import type { TableName } from '../../lake/lake.js';
import { snapshotAsOf } from '../../query/as-of.js';
import { visibleFields } from '../../query/tables.js';
import { HttpError } from '../errors.js';
import { type Exchange, type Route, route } from '../route.js';
import { leading } from '../rows/page.js';
import { filesInOrder, openTable, readable } from '../tables.js';
import { requireKnown, schemaParams, SHARES_PATH } from './catalog.js';
import type { Copies, SharedFile } from './copies.js';
import type { Links } from './links.js';

const TABLE_PATH = `${SHARES_PATH}/:share/schemas/:schema/tables/:table`;
const NDJSON = 'application/x-ndjson';

const params = schemaParams.extend({ table: z.string() });
const unsupported = z.null('lakefeed shares a table as it is or as it was, and no feed of changes').optional();

const querySchema = z.object({
  limitHint: z.int().min(0).nullish().describe('No more files are listed than it takes to hold this many rows.'),
  predicateHints: z.array(z.string()).nullish().describe('Ignored, as the protocol allows.'),
  jsonPredicateHints: z.string().nullish().describe('Ignored, as the protocol allows.'),
  version: z.int().min(0).nullish(),
  timestamp: z.iso.datetime({ offset: true }).nullish(),
  startingVersion: unsupported,
});

interface Shared {
  readonly name: TableName;
  readonly snapshot: Snapshot;
}

export function sharedTableRoutes(context: Context, links: Links, copies: Copies): Route[] {
  const open = async (
    { grant, reply, params: names }: Exchange & { params: z.infer<typeof params> },
    { version, timestamp }: Pick<z.infer<typeof querySchema>, 'version' | 'timestamp'> = {},
  ): Promise<Shared> => {
    requireKnown(names);
    const { name } = await openTable(context, grant, `gold.${names.table}`);
    const time = timestamp ? new Date(timestamp) : undefined;
    const snapshot = await snapshotAsOf(context.lake, name, version ?? undefined, time).catch((error: unknown) => {
      throw error instanceof LakefeedError && error.problem.where === name ? new HttpError(400, error.message) : error;
    });
    if (!snapshot) throw new HttpError(400, `${name} did not exist at ${timestamp}.`);
    reply.header('delta-table-version', snapshot.version);
    return { name, snapshot };
  };

  const fileAction = (request: FastifyRequest, { path, file }: SharedFile): object => {
    const link = links.sign(path);
    const origin = context.config.server.public_url?.replace(/\/+$/, '') ?? `http://${request.host}`;
    const { partitionValues, size, stats } = file;
    const id = createHash('sha256').update(path).digest('hex').slice(0, 32);
    return { file: { url: origin + link.path, id, partitionValues, size, stats, expirationTimestamp: link.expires } };
  };

  return [
    route({
      path: `${TABLE_PATH}/version`,
      id: 'getSharedVersion',
      summary: "The table's version, in the header delta-table-version",
      params,
      query: z.object({ startingTimestamp: unsupported }),
      gives: { 'text/plain': z.literal('') },
      handle: (call) => open(call).then(() => ''),
    }),
    route({
      path: `${TABLE_PATH}/metadata`,
      id: 'getSharedMetadata',
      summary: "The table's protocol and schema",
      params,
      gives: { [NDJSON]: z.string() },
      handle: async (call) => asLines(call.reply, preamble((await open(call)).snapshot)),
    }),
    route({
      method: 'POST',
      path: `${TABLE_PATH}/query`,
      id: 'querySharedTable',
      summary: "The table's protocol and schema, and a signed link to each of its files",
      params,
      body: querySchema,
      gives: { [NDJSON]: z.string() },
      handle: async (call) => {
        const { limitHint, predicateHints, jsonPredicateHints } = call.body;
        const { name, snapshot } = await open(call, call.body);
        const all = filesInOrder(readable(name, snapshot));
        // The limit applies after the predicates, which only the client evaluates. So with predicates, send all files.
        const filtered = Boolean(predicateHints?.length || jsonPredicateHints);
        const countable = all.every((file) => rowsIn(file) !== undefined);
        const files = typeof limitHint === 'number' && !filtered && countable ? leading(all, 0, limitHint) : all;
        return asLines(call.reply, [
          ...preamble(snapshot),
          ...(await copies.share(name, snapshot, files)).map((file) => fileAction(call.request, file)),
        ]);
      },
    }),
  ];
}

function preamble(snapshot: Snapshot): object[] {
  const { metadata, files } = snapshot;
  const metaData = {
    id: metadata.id,
    format: { provider: 'parquet' },
    schemaString: serializeSchema(visibleFields(snapshot).map((field) => ({ ...field, metadata: {} }))),
    partitionColumns: metadata.partitionColumns,
    numFiles: files.length,
    size: sum(files.map(({ size }) => size)),
  };
  return [{ protocol: { minReaderVersion: 1 } }, { metaData }];
}

function asLines(reply: FastifyReply, actions: readonly object[]): string {
  const asked = String(reply.request.headers['delta-sharing-capabilities']);
  const [, formats = 'parquet'] = /responseformat=([^;]*)/i.exec(asked) ?? [];
  if (!/parquet/i.test(formats)) {
    throw new HttpError(400, 'Only the response format "parquet" is served. Let the client choose the format.');
  }
  reply.type(`${NDJSON}; charset=utf-8`);
  return actions.map((action) => `${JSON.stringify(action)}\n`).join('');
}
