import { z } from 'zod';
import { streamConfig } from '../../config/config.js';
import { uploadSchema } from '../../config/schema/landing.js';
import { isDocument } from '../../decode/foreign.js';
import type { Context } from '../../lake/context.js';
import { uploadedTo } from '../../sources/landing/upload-paths.js';
import { Uploads } from '../../sources/landing/upload.js';
import { refuseOtherSites } from '../access.js';
import { HttpError } from '../errors.js';
import type { Queries } from '../queries.js';
import type { UploadTarget } from '../replies.js';
import { type Exchange, givesObject, JSON_TYPE, type Route, route } from '../route.js';
import { bodyOf, extensionFor } from '../upload-body.js';
import { outcomeOf } from '../upload-outcome.js';

const LONGEST_KEY = 255;

const params = z.object({ stream: z.string() });

export function uploadRoutes(context: Context, queries: Queries): Route[] {
  const { config } = context;
  const uploads = new Uploads(context);
  const targetsFor = ({ mayUpload }: Exchange): UploadTarget[] =>
    Object.entries(config.streams).flatMap(([name, { upload }]) =>
      upload && mayUpload(name) ? { name, max_size: (upload === true ? uploadSchema.parse({}) : upload).max_size } : [],
    );
  const target = (exchange: Exchange, stream: string): UploadTarget => {
    if (!exchange.mayUpload(stream)) throw new HttpError(403, `The token is not granted uploads to ${stream}.`);
    const found = targetsFor(exchange).find(({ name }) => name === stream);
    if (found) return found;
    const why = `No stream called ${stream} takes uploads. Give it \`upload: true\`.`;
    throw new HttpError(Object.hasOwn(config.streams, stream) ? 403 : 404, why);
  };

  return [
    route({
      path: '/api/streams',
      id: 'listUploadStreams',
      summary: 'The streams that the caller may upload to',
      gives: givesObject('streams'),
      handle: (exchange) => ({ streams: targetsFor(exchange) }),
    }),
    route({
      method: 'POST',
      path: '/api/streams/:stream',
      id: 'uploadFile',
      summary: 'Lands the body as a file, and answers once that is durable',
      description:
        'With an `Idempotency-Key` that has been sent before, nothing more lands and the answer is the same.',
      params,
      query: z.strictObject({ name: z.string().optional().describe("Becomes part of the file's name.") }),
      takesFile: true,
      gives: { [JSON_TYPE]: z.object({ file: z.string().describe('Its path in landing.') }) },
      handle: async (exchange) => {
        const { request, reply, query } = exchange;
        refuseOtherSites(request.headers, config.server);
        const { name: stream, max_size } = target(exchange, exchange.params.stream);
        const name = query.name || extensionFor(request.raw);
        if (isDocument(name) && streamConfig(config, stream).read.format === undefined) {
          throw new HttpError(400, 'name: it is that of a document, not of a table.');
        }
        const key = request.headers['idempotency-key']?.toString();
        if (key === '' || (key?.length ?? 0) > LONGEST_KEY) {
          throw new HttpError(400, `Idempotency-Key: expected 1 to ${LONGEST_KEY} characters.`);
        }
        const file = await uploads.land({ stream, name, key, body: bodyOf(request.raw, max_size) });
        if (file === undefined) throw new HttpError(422, 'This Idempotency-Key was used for other content.');
        reply.code(202);
        return { file };
      },
    }),
    route({
      path: '/api/streams/:stream/outcome',
      id: 'getUploadOutcome',
      summary: "What became of an uploaded file's rows",
      params,
      query: z.strictObject({ file: z.string().describe('As the upload answered.') }),
      gives: givesObject('status'),
      handle: (exchange) => {
        const { name: stream } = target(exchange, exchange.params.stream);
        const { file } = exchange.query;
        if (uploadedTo(file) !== stream) throw new HttpError(404, `That is no upload to ${stream}.`);
        return queries.run('pages', (session) => outcomeOf(context, session, stream, file, exchange.grant));
      },
    }),
  ];
}
