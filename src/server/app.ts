/** What every request passes through: the Host check, the token, the common headers, and errors. */
import { createHash } from 'node:crypto';
import { fastify, type FastifyInstance, type FastifyReply, type FastifyRequest } from 'fastify';
import { messageOf } from '../core/errors.js';
import type { Context } from '../lake/context.js';
import { authenticator, hostCheck, NOBODY } from './access.js';
import { errorBody, HttpError } from './errors.js';
import type { Route } from './route.js';
import { discardBody } from './upload-body.js';

const HEADERS = {
  'content-security-policy':
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
  'x-content-type-options': 'nosniff',
  'referrer-policy': 'no-referrer',
  'cross-origin-resource-policy': 'same-origin',
  'cache-control': 'private, no-cache',
};

export function createApp({ config, logger }: Context, routes: readonly Route[]): FastifyInstance {
  const checkHost = hostCheck(config.server);
  const authenticate = authenticator(config.server);

  const refuse = (error: unknown, request: FastifyRequest, reply: FastifyReply): void => {
    const refusal = asRefusal(error);
    if (!refusal && !reply.raw.destroyed) logger.error({ route: request.routeOptions.url }, messageOf(error));
    const shown = refusal ?? new HttpError(500, "The request failed. The server's log has the cause.");
    if (shown.status === 401) reply.header('www-authenticate', 'Bearer');
    reply.removeHeader('content-disposition').type('application/json').code(shown.status).send(errorBody(shown));
  };

  // A name may have 100 letters, and percent-encoding turns one letter into up to 12 characters.
  const app = fastify({
    frameworkErrors: refuse,
    routerOptions: { maxParamLength: 1200 },
  });
  app.setErrorHandler(refuse);
  app.addHook('onRequest', (request, reply, done) => {
    reply.headers(HEADERS);
    checkHost(request.headers.host);
    done();
  });
  app.addHook('onSend', (request, reply, payload, done) => done(null, unlessUnchanged(request, reply, payload)));
  app.setNotFoundHandler((request) => {
    authenticate(request.headers.authorization);
    throw new HttpError(404, 'There is no such route. /api/openapi.json lists them.');
  });
  const add = (scope: FastifyInstance, { method = 'GET', path, open, handle }: Route): void => {
    scope.route({
      method,
      url: path,
      handler: async (request, reply) =>
        handle({ request, reply, ...(open ? NOBODY : authenticate(request.headers.authorization)) }),
    });
  };
  for (const route of routes) if (!route.takesFile) add(app, route);
  app.register((scope, _options, done) => {
    scope.removeAllContentTypeParsers();
    scope.addContentTypeParser('*', (_request, _body, parsed) => parsed(null));
    scope.setErrorHandler((error, request, reply) => {
      void discardBody(request.raw, reply.raw).then(() => refuse(error, request, reply));
    });
    for (const route of routes) if (route.takesFile) add(scope, route);
    done();
  });
  return app;
}

function asRefusal(error: unknown): HttpError | undefined {
  if (error instanceof HttpError) return error;
  // Fastify's own: a body that is not JSON or is too large, a malformed URL.
  const status = error instanceof Error && 'statusCode' in error && error.name === 'FastifyError' && error.statusCode;
  return typeof status === 'number' && status < 500 ? new HttpError(status, messageOf(error)) : undefined;
}

/** Adds an ETag to a text reply, and answers 304 if the caller already has that version. */
function unlessUnchanged(request: FastifyRequest, reply: FastifyReply, payload: unknown): unknown {
  if (request.method !== 'GET' || reply.statusCode !== 200 || typeof payload !== 'string' || !payload) return payload;
  const tag = `"${createHash('sha256').update(payload).digest('base64url').slice(0, 22)}"`;
  reply.header('etag', tag);
  if (!request.headers['if-none-match']?.includes(tag)) return payload;
  reply.code(304);
  return null;
}
