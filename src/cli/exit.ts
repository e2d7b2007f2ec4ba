import { LakefeedError, messageOf } from '../core/errors.js';
import { printableLines } from './output/text.js';
import { Interrupted } from './signals.js';

export const EXIT = { done: 0, failed: 1, usage: 2 } as const;

/** The command goes on to its end, and then exits with 1. */
export function markFailed(): void {
  process.exitCode = EXIT.failed;
}

/** For work that a signal from `stopSignal` cut short: the status that a shell gives, 130 or 143. */
export function markInterrupted({ reason }: AbortSignal): void {
  process.exitCode = reason instanceof Interrupted && reason.signal === 'SIGTERM' ? 143 : 130;
}

/** Tells why a command ends early, and sets the exit status to match. */
export function reportError(error: unknown): void {
  const trace = process.env.LAKEFEED_LOG === 'debug' && error instanceof Error ? error.stack : undefined;
  process.stderr.write(`error: ${printableLines(trace ?? messageOf(error))}\n`);
  process.exitCode = error instanceof LakefeedError && error.kind === 'usage' ? EXIT.usage : EXIT.failed;
}
