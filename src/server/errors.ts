import { STATUS_CODES } from 'node:http';
import { z } from 'zod';

/** A refusal whose message is meant for the caller. Any other error is logged, and the caller learns only that it failed. */
export class HttpError extends Error {
  override readonly name = 'HttpError';

  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

/** The shape that the Delta Sharing protocol prescribes, used on every route. */
export const errorSchema = z.object({ errorCode: z.string(), message: z.string() });

export function errorBody({ status, message }: HttpError): z.infer<typeof errorSchema> {
  return { errorCode: (STATUS_CODES[status] ?? 'error').toUpperCase().replaceAll(' ', '_'), message };
}
