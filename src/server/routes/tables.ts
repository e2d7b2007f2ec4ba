/** What there is to know about a table, beside its rows. */
import { z } from 'zod';
import { sum } from '../../core/collections.js';
import { countRows } from '../../delta/snapshot.js';
import { typeName } from '../../delta/type-names.js';
import { contractOf } from '../../insight/contracts/contract.js';
import { contractSchema } from '../../insight/contracts/types.js';
import { profileTable } from '../../insight/profile/profile.js';
import type { Context } from '../../lake/context.js';
import { splitTableName } from '../../lake/lake.js';
import { history } from '../../maintenance/history.js';
import type { Grant } from '../access.js';
import { columnMoves } from '../column-moves.js';
import type { Disclosure } from '../disclosure.js';
import { HttpError } from '../errors.js';
import type { Queries } from '../queries.js';
import type { ColumnMove, Reason, TableSchema, TableSummary } from '../replies.js';
import { type Exchange, givesObject, JSON_TYPE, type Route, route } from '../route.js';
import { grantedTables, openTable, readable, type Readable, scan, tableParams } from '../tables.js';

const VERSIONS_SHOWN = 100;

export function tableRoutes(context: Context, queries: Queries, disclose: Disclosure): Route[] {
  const { config, lake } = context;

  const aspect = (
    name: string,
    summary: string,
    gives: Route['gives'],
    describe: (table: Readable, exchange: Exchange) => Promise<unknown>,
  ): Route =>
    route({
      path: `/api/tables/:layer/:name/${name.toLowerCase()}`,
      id: `get${name}`,
      summary,
      params: tableParams,
      gives,
      handle: async (call) =>
        describe(await openTable(context, call.grant, `${call.params.layer}.${call.params.name}`), call),
    });

  const movesOf = async (table: Readable, grant: Grant): Promise<ColumnMove[] | undefined> => {
    const { layer, name } = splitTableName(table.name);
    const pair = [`bronze.${name}`, `silver.${name}`] as const;
    if ((layer !== 'bronze' && layer !== 'silver') || !pair.every(grant)) return undefined;
    const [bronze, silver] = await Promise.all(pair.map((each) => lake.snapshot(each)));
    return (
      bronze && silver && queries.run('pages', (session) => columnMoves(session, config, name, { bronze, silver }))
    );
  };

  return [
    route({
      path: '/api/tables',
      id: 'listTables',
      summary: 'The granted tables, with their rows and versions',
      gives: givesObject('tables'),
      handle: async ({ grant }): Promise<{ tables: TableSummary[] }> => {
        const names = await grantedTables(context, grant);
        // One that cannot be read has its error in the status.
        const found = await Promise.all(
          names.map(async (name) => readable(name, await lake.snapshot(name).catch(() => undefined))),
        );
        return {
          tables: found.filter(({ name, snapshot }) => snapshot ?? name.startsWith('quarantine.')).map(summaryOf),
        };
      },
    }),
    aspect(
      'Schema',
      "A table's size and columns, and how they change from bronze to silver",
      givesObject('name', 'rows', 'version', 'files', 'bytes', 'partition_by', 'columns'),
      async (table, { grant }): Promise<TableSchema> => ({
        ...summaryOf(table),
        files: table.snapshot?.files.length ?? 0,
        bytes: sum(table.snapshot?.files.map(({ size }) => size) ?? []),
        partition_by: table.snapshot?.metadata.partitionColumns ?? [],
        columns: table.fields.map(({ name, type }) => ({ name, type: typeName(type) })),
        bronze_to_silver: await movesOf(table, grant),
      }),
    ),
    aspect('Contract', "A table's contract", { [JSON_TYPE]: contractSchema }, async (table, { grant }) =>
      disclose.contract(grant, await contractOf(context, written(table).name)),
    ),
    aspect(
      'History',
      `A table's latest ${VERSIONS_SHOWN} versions, newest first`,
      givesObject('versions'),
      async ({ name }) => ({
        versions: await history(lake.table(name).log, VERSIONS_SHOWN),
      }),
    ),
    aspect(
      'Profile',
      "Statistics of a table's columns, as `lakefeed profile --json` gives them",
      givesObject('table', 'version', 'rows', 'columns', 'correlations'),
      (table, { reply }) =>
        queries.answer(reply, 'analysis', { about: [written(table).snapshot], asked: table.name }, async ({ signal }) =>
          JSON.stringify(await profileTable(context, table.name, signal)),
        ),
    ),
    route({
      path: '/api/quarantine/:stream',
      id: 'getReasons',
      summary: "A stream's quarantined rows, counted by reason",
      params: z.object({ stream: z.string() }),
      gives: givesObject('reasons'),
      handle: async ({ grant, reply, params }) => {
        const table = await openTable(context, grant, `quarantine.${params.stream}`);
        return queries.answer(reply, 'pages', { about: [table.snapshot], asked: table.name }, async (session) => {
          const reasons = await session.rows<Reason>(
            `select _reason as reason, count(*)::double as rows, arg_max(_message, _seq) as message
             from ${await scan(context, session, table)} group by 1 order by 2 desc, 1`,
          );
          return JSON.stringify({ reasons });
        });
      },
    }),
  ];
}

function summaryOf({ name, snapshot }: Readable): TableSummary {
  return { name, rows: countRows(snapshot?.files), version: snapshot?.version ?? null };
}

function written(table: Readable): Readable {
  if (!table.snapshot) throw new HttpError(404, `${table.name} has had no rows yet.`);
  return table;
}
