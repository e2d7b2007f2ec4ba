import { z } from 'zod';
import { groupBy } from '../core/collections.js';
import { errorSchema } from './errors.js';
import { JSON_TYPE, type Route, route } from './route.js';

/** The version of the API's shape, not of the package. */
const API_VERSION = '1';

const FILE = {
  required: true,
  content: { 'application/octet-stream': { schema: { type: 'string', format: 'binary' } } },
};
const KEY = { name: 'Idempotency-Key', in: 'header', required: false, schema: { type: 'string' } };

/** The route that describes the given ones, and itself. */
export function openApiRoute(routes: readonly Route[]): Route {
  const own: Route = route({
    path: '/api/openapi.json',
    id: 'getOpenApi',
    summary: 'This description',
    gives: { [JSON_TYPE]: z.looseObject({ openapi: z.string() }) },
    handle: () => describe([...routes, own]),
  });
  return own;
}

function describe(routes: readonly Route[]): object {
  const byPath = groupBy(routes, ({ path }) => path.replace(/:(\w+)/g, '{$1}'));
  const paths = [...byPath].map(([path, operations]): [string, object] => [
    path,
    Object.fromEntries(operations.map((each) => [(each.method ?? 'GET').toLowerCase(), operation(each)])),
  ]);
  return {
    openapi: '3.1.0',
    info: {
      title: 'lakefeed',
      version: API_VERSION,
      description: 'Reads the tables and the state of a lake, and takes uploads.',
    },
    paths: Object.fromEntries(paths),
    security: [{ token: [] }],
    components: {
      securitySchemes: { token: { type: 'http', scheme: 'bearer', description: 'Needed once server.tokens is set.' } },
      responses: {
        refused: { description: 'The message says what is wrong.', content: content({ [JSON_TYPE]: errorSchema }) },
      },
    },
  };
}

function operation({ id, summary, description, open, params, query, body, takesFile, gives }: Route): object {
  return {
    operationId: id,
    summary,
    description,
    security: open ? [] : undefined,
    parameters: [...parameters('path', params), ...parameters('query', query), ...(takesFile ? [KEY] : [])],
    requestBody: takesFile ? FILE : body && { content: content({ [JSON_TYPE]: body }) },
    responses: {
      [takesFile ? 202 : 200]: { description: summary, content: content(gives) },
      default: { $ref: '#/components/responses/refused' },
    },
  };
}

function parameters(place: 'path' | 'query', schema: z.ZodObject | undefined): object[] {
  const { properties = {}, required = [], additionalProperties: rest } = schema ? toJsonSchema(schema) : {};
  const named = Object.entries(properties).map(([name, property]) => ({
    name,
    in: place,
    required: required.includes(name),
    description: typeof property === 'object' ? property.description : undefined,
    schema: property,
  }));
  if (typeof rest !== 'object') return named;
  // An exploded object is how OpenAPI says "parameters of any name".
  const free = { type: 'object', additionalProperties: rest };
  return [...named, { name: 'filters', in: place, description: rest.description, explode: true, schema: free }];
}

function content(schemas: Route['gives']): object {
  return Object.fromEntries(Object.entries(schemas).map(([type, schema]) => [type, { schema: toJsonSchema(schema) }]));
}

function toJsonSchema(schema: z.ZodType): z.core.JSONSchema.BaseSchema {
  const { $schema, ...converted } = z.toJSONSchema(schema, { io: 'input' });
  return converted;
}
