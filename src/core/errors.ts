/**
 * Errors are sorted by what the caller does next.
 *
 * - `usage`: the command or config is wrong. Nothing was written; exit status 2.
 * - `data`: an input or a table cannot be processed as it stands. Everything else goes on; exit status 1.
 * - `unavailable`: a disk, broker or server is not answering. Trying again later may work.
 */
export type ErrorKind = 'usage' | 'data' | 'unavailable';

export interface Problem {
  /** The file, line, table or setting at fault. */
  readonly where: string;
  readonly why: string;
  /** What the user can do about it, as a sentence. */
  readonly fix?: string;
}

export class LakefeedError extends Error {
  override readonly name = 'LakefeedError';

  constructor(
    readonly kind: ErrorKind,
    readonly problem: Problem,
    options?: ErrorOptions,
  ) {
    const { where, why, fix } = problem;
    super(`${where}: ${fix ? `${why.replace(/\.$/, '')}. ${fix}` : why}`, options);
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The `code` of a system error, such as `ENOENT`. */
export function codeOf(error: unknown): string | undefined {
  return error instanceof Error && 'code' in error && typeof error.code === 'string' ? error.code : undefined;
}

/** Resolves to undefined where the operation fails because its file does not exist. */
export async function unlessMissing<T>(operation: Promise<T>): Promise<T | undefined> {
  try {
    return await operation;
  } catch (error) {
    if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR') return undefined;
    throw error;
  }
}

/** For a value that the surrounding logic guarantees; its absence is a bug in lakefeed. */
export function present<T>(value: T | undefined | null, what: string): T {
  if (value === undefined || value === null) throw new Error(`Internal error: ${what} is missing`);
  return value;
}

/** The same error, with its message and stack rewritten. */
export function withMessage(error: unknown, rewrite: (text: string) => string): unknown {
  if (!(error instanceof Error) || rewrite(error.message) === error.message) return error;
  return Object.assign(error, { message: rewrite(error.message), stack: rewrite(error.stack ?? '') });
}
