import { codeOf } from '../core/errors.js';
import type { Message } from './state.js';

const TIMEOUT_MS = 10_000;

const SLACK_ESCAPES: Readonly<Record<string, string>> = { '&': '&amp;', '<': '&lt;', '>': '&gt;' };

/** Resolves to why the message was not taken, if it was not. The address is a secret, so no reason quotes it. */
export async function post(address: string, message: Message, signal: AbortSignal): Promise<string | undefined> {
  const url = new URL(address);
  const headers: Record<string, string> = { 'content-type': 'application/json' };
  // To Slack, a file named `<!channel>.csv` would otherwise be a command.
  const text = message.text.replace(/[&<>]/g, (sign) => SLACK_ESCAPES[sign] ?? sign);
  const timeout = AbortSignal.timeout(TIMEOUT_MS);
  try {
    if (url.username || url.password) {
      const credentials = [url.username, url.password].map(decodeURIComponent).join(':');
      headers.authorization = `Basic ${Buffer.from(credentials).toString('base64')}`;
      url.username = url.password = '';
    }
    const body = JSON.stringify({ ...message, text });
    // A redirect that was followed would turn the POST into a GET, and pass for a delivery.
    const options = { method: 'POST', headers, body, redirect: 'manual' } as const;
    const response = await fetch(url, { ...options, signal: AbortSignal.any([signal, timeout]) });
    await response.body?.cancel();
    return response.ok ? undefined : `it answered ${response.status}`;
  } catch (error) {
    if (timeout.aborted) return `it did not answer within ${TIMEOUT_MS / 1000} s`;
    return `it cannot be reached (${codeOf((error as Error).cause) ?? codeOf(error) ?? 'no connection'})`;
  }
}
