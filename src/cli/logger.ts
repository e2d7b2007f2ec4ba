import { createRequire } from 'node:module';
import type * as Pino from 'pino';
import type * as PinoPretty from 'pino-pretty';
import type { Logger } from '../core/logger.js';
import { writeAbove } from './output/footer.js';
import { printableLines } from './output/text.js';

const LEVELS = ['debug', 'info', 'warn', 'error', 'silent'] as const;

const require = createRequire(import.meta.url);

/**
 * Logs to standard error from the level in `LAKEFEED_LOG`: readable lines on a terminal, pino's JSON otherwise.
 * pino loads with the first message, so a command that logs nothing does not wait for it.
 */
export function createLogger(): Logger {
  const threshold = LEVELS.find((level) => level === process.env.LAKEFEED_LOG) ?? 'info';
  let logger: Logger | undefined;
  const writer = (level: keyof Logger): Logger['info'] =>
    LEVELS.indexOf(level) < LEVELS.indexOf(threshold)
      ? () => undefined
      : (fields, message) => (logger ??= openPino())[level](fields, message);
  return { debug: writer('debug'), info: writer('info'), warn: writer('warn'), error: writer('error') };
}

function openPino(): Logger {
  const { pino } = require('pino') as typeof Pino;
  if (!process.stderr.isTTY) return pino({ level: 'debug' }, process.stderr);
  const readable = (require('pino-pretty') as typeof PinoPretty).prettyFactory({
    colorize: process.stderr.hasColors(),
    translateTime: 'SYS:HH:MM:ss',
    hideObject: true,
    messageFormat: ({ stage, msg }) =>
      printableLines(typeof stage === 'string' ? `${stage}: ${String(msg)}` : String(msg)),
  });
  return pino({ level: 'debug', base: null }, { write: (line) => writeAbove(process.stderr, readable(line)) });
}
