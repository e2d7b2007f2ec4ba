/** The listings of the Delta Sharing protocol: one share with one schema, which holds the caller's gold tables. */
import { z } from 'zod';
import type { Context } from '../../lake/context.js';
import { splitTableName } from '../../lake/lake.js';
import type { Grant } from '../access.js';
import { HttpError } from '../errors.js';
import { JSON_TYPE, type Route, route } from '../route.js';

const SHARE = 'lakefeed';
const SCHEMA = 'gold';

export const SHARES_PATH = '/delta-sharing/shares';
export const shareParams = z.object({ share: z.string().describe(`Always \`${SHARE}\`.`) });
export const schemaParams = shareParams.extend({ schema: z.string().describe(`Always \`${SCHEMA}\`.`) });

const pagingSchema = z.object({
  maxResults: z.string().regex(/^\d+$/, 'expected a whole number').transform(Number).optional(),
  pageToken: z.string().optional(),
});

const itemSchema = z.object({ name: z.string(), schema: z.string().optional(), share: z.string().optional() });
const listSchema = z.object({ items: z.array(itemSchema), nextPageToken: z.string().optional() });

type Item = z.infer<typeof itemSchema>;

/** The protocol's names ignore case. */
export function requireKnown({ share = SHARE, schema = SCHEMA }: { share?: string; schema?: string }): void {
  if (share.toLowerCase() !== SHARE) throw new HttpError(404, `There is no share "${share}", only "${SHARE}".`);
  if (schema.toLowerCase() !== SCHEMA) throw new HttpError(404, `There is no schema "${schema}", only "${SCHEMA}".`);
}

export function catalogRoutes({ lake }: Context): Route[] {
  const tables = async (grant: Grant): Promise<Item[]> => {
    const granted = (await lake.list([SCHEMA])).filter(grant);
    const snapshots = await Promise.all(granted.map((table) => lake.snapshot(table)));
    return granted
      .filter((_, index) => snapshots[index])
      .map((table) => ({ name: splitTableName(table).name, schema: SCHEMA, share: SHARE }));
  };
  const inShare = `${SHARES_PATH}/:share`;
  return [
    listing(SHARES_PATH, 'listShares', 'The one share', z.object({}), () => [{ name: SHARE }]),
    route({
      path: inShare,
      id: 'getShare',
      summary: 'The share',
      params: shareParams,
      gives: { [JSON_TYPE]: z.object({ share: itemSchema }) },
      handle: ({ params }) => {
        requireKnown(params);
        return { share: { name: SHARE } };
      },
    }),
    listing(`${inShare}/schemas`, 'listSchemas', 'The one schema', shareParams, () => [{ name: SCHEMA, share: SHARE }]),
    listing(`${inShare}/schemas/:schema/tables`, 'listSharedTables', "The schema's tables", schemaParams, tables),
    listing(`${inShare}/all-tables`, 'listAllSharedTables', "The share's tables", shareParams, tables),
  ];
}

/** The page token is the last name of the previous page, so a table that is added meanwhile shifts nothing. */
function listing(
  path: string,
  id: string,
  summary: string,
  params: z.ZodObject,
  itemsFor: (grant: Grant) => Item[] | Promise<Item[]>,
): Route {
  return route({
    path,
    id,
    summary,
    params,
    query: pagingSchema,
    gives: { [JSON_TYPE]: listSchema },
    handle: async ({ grant, params: names, query: { maxResults, pageToken = '' } }) => {
      requireKnown(names);
      const rest = (await itemsFor(grant)).filter(({ name }) => name > pageToken);
      const items = rest.slice(0, maxResults);
      return { items, nextPageToken: items.length < rest.length ? (items.at(-1)?.name ?? pageToken) : undefined };
    },
  });
}
