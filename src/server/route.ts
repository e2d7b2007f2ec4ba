/** A route is declared once. Its registration, its validation and its OpenAPI entry all come from the declaration. */
import type { FastifyReply, FastifyRequest } from 'fastify';
import { z } from 'zod';
import type { Caller } from './access.js';
import { HttpError } from './errors.js';

export interface Exchange extends Caller {
  readonly request: FastifyRequest;
  readonly reply: FastifyReply;
}

interface Description {
  readonly method?: 'GET' | 'POST';
  /** With `:name` for each of `params`. */
  readonly path: string;
  /** The operation's id, which becomes the method's name in a generated client. */
  readonly id: string;
  readonly summary: string;
  readonly description?: string;
  /** Served without a token. Its grant is empty. */
  readonly open?: boolean;
  readonly params?: z.ZodObject;
  readonly query?: z.ZodObject;
  readonly body?: z.ZodObject;
  /** The body is a file of any type, which the handler reads from `request.raw`. Success is 202. */
  readonly takesFile?: boolean;
  /** The body of a successful reply, by media type. */
  readonly gives: Readonly<Record<string, z.ZodType>>;
}

export interface Route extends Description {
  /** Resolves to the body: an object, text or a stream. */
  readonly handle: (exchange: Exchange) => Promise<unknown>;
}

interface Declaration<P extends z.ZodObject, Q extends z.ZodObject, B extends z.ZodObject> extends Description {
  readonly params?: P;
  readonly query?: Q;
  readonly body?: B;
  readonly handle: (call: Exchange & { params: z.output<P>; query: z.output<Q>; body: z.output<B> }) => unknown;
}

export const JSON_TYPE = 'application/json';

/** A query parameter, which arrives as text. */
export const wholeNumber = z
  .string()
  .regex(/^[1-9]\d{0,14}$/, 'expected a whole number from 1')
  .transform(Number);

/** For a reply that is described only by its outermost fields. Its type is in replies.ts, or with its producer. */
export function givesObject(...fields: string[]): Route['gives'] {
  return { [JSON_TYPE]: z.looseObject(Object.fromEntries(fields.map((name) => [name, z.unknown()]))) };
}

export function route<P extends z.ZodObject, Q extends z.ZodObject, B extends z.ZodObject>(
  declaration: Declaration<P, Q, B>,
): Route {
  return {
    ...declaration,
    handle: async (exchange) => {
      const { params, query, body } = exchange.request;
      return await declaration.handle({
        ...exchange,
        params: checked(declaration.params, params),
        query: checked(declaration.query, query),
        body: checked(declaration.body, body),
      });
    },
  };
}

function checked<S extends z.ZodObject>(schema: S | undefined, input: unknown): z.output<S> {
  const result = (schema ?? z.object({})).safeParse(input ?? {});
  if (result.success) return result.data as z.output<S>;
  const [issue] = result.error.issues;
  throw new HttpError(400, `${issue?.path.join('.') || 'The request'}: ${issue?.message ?? 'invalid'}`);
}
