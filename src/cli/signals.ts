import { isatty } from 'node:tty';

/** Under `npm start`, one Ctrl-C arrives twice: from the terminal, and passed on by npm. */
const ECHO_MS = 200;

export class Interrupted extends Error {
  override readonly name = 'AbortError';

  constructor(readonly signal: 'SIGINT' | 'SIGTERM') {
    super(`stopped by ${signal}`);
  }
}

/** Aborted by the first SIGINT or SIGTERM. A second one ends the process at once, which the lake survives. */
export function stopSignal(): AbortSignal {
  const stopping = new AbortController();
  let firstAt = Infinity;
  for (const name of ['SIGINT', 'SIGTERM'] as const) {
    process.on(name, () => {
      if (performance.now() - firstAt > ECHO_MS) {
        // `process.exit` would wait for the engine's threads; the signal's default action does not.
        process.removeAllListeners(name);
        process.kill(process.pid, name);
      }
      firstAt = Math.min(firstAt, performance.now());
      stopping.abort(new Interrupted(name));
    });
  }
  return stopping.signal;
}

/** SIGHUP asks a service to reload. If it comes because the terminal has been closed, it is taken for SIGTERM. */
export function onHangUp(reload: () => void): void {
  const hadTerminal = isatty(2);
  process.on('SIGHUP', () => (hadTerminal && !isatty(2) ? process.kill(process.pid, 'SIGTERM') : reload()));
}
