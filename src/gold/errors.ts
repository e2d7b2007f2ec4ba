/** Turns DuckDB's errors into errors that say where, why and what to do. */
import { LakefeedError, messageOf, type Problem } from '../core/errors.js';
import { literal } from '../sql/quote.js';
import type { Definition } from './plan/definition.js';

const RAISED = {
  repeatedKey: (key: string): Omit<Problem, 'where'> => ({
    why: `different rows have the key (${key}), and nothing says which of them wins`,
    fix: 'Set `sequence_by` to a column that orders them, or add columns to `key`.',
  }),
  emptyPartition: (column: string): Omit<Problem, 'where'> => ({
    why: `"${column}" identifies rows and is empty text in one, but Delta reads an empty partition value as NULL`,
    fix: `Select nullif(${column}, '') instead, or partition by another column.`,
  }),
};

/** A SQL expression that raises an error. It lets a statement check its own rows, without a second query. */
export function raise(kind: keyof typeof RAISED, detail: string): string {
  return `error(${literal(`lakefeed ${kind}: `)} || ${detail})`;
}

/** Whether DuckDB refused a statement, as opposed to the storage or our own code failing. */
export function isEngineError(error: unknown): boolean {
  return !(error instanceof LakefeedError) && /^(Failed to [\w ]+: )?[\w ]+ Error: /.test(messageOf(error));
}

/** For `catch`: gives undefined if DuckDB refused the statement, and rethrows any other error. */
export function unlessRefused(error: unknown): undefined {
  if (!isEngineError(error)) throw error;
}

export function isRaised(error: unknown): boolean {
  return /^Invalid Input Error: lakefeed \w+: /.test(messageOf(error));
}

export function isLongOverflow(error: unknown): boolean {
  return /INT128 .* out of range for the destination type INT64/.test(messageOf(error));
}

export function explained(error: unknown, { table, locate, redact }: Definition, ...setting: string[]): unknown {
  if (!isEngineError(error)) return error;
  const message = messageOf(error);
  for (const [kind, describe] of Object.entries(RAISED)) {
    const [, detail] = message.split(`Error: lakefeed ${kind}: `);
    if (detail !== undefined) return new LakefeedError('data', { where: table, ...describe(detail) });
  }
  // DuckDB's message ends by quoting the statement. That is our generated SQL, not the user's, so it is cut off.
  const why = redact(message)
    .replace(/^Failed to [\w ]+: /, '')
    .replace(/\s*LINE \d+:[^]*/, '')
    .replace(/\s*\n\s*/g, ' ');
  if (/^IO Error: No files found|magic bytes|too small to be a Parquet/.test(why)) {
    const fix = '`lakefeed verify` finds the damaged tables, and `lakefeed rebuild` makes them again.';
    return new LakefeedError('data', { where: table, why, fix }, { cause: error });
  }
  if (/^(IO|Out of Memory) Error/.test(why))
    return new LakefeedError('unavailable', { where: table, why }, { cause: error });
  const problem = {
    where: locate(...(setting.length > 0 ? setting : ['sql'])),
    why,
    fix: 'The table stays as it was until this is put right.',
  };
  return new LakefeedError('data', problem, { cause: error });
}
