import { messageOf } from '../core/errors.js';
import type { Message } from './state.js';

const TIMEOUT_MS = 10_000;

const SLACK_ESCAPES: Readonly<Record<string, string>> = { '&': '&amp;', '<': '&lt;', '>': '&gt;' };

/** Resolves to why the message was not taken, if it was not. The address is a secret: a reason names its host at most. */
export async function post(address: string, message: Message, signal: AbortSignal): Promise<string | undefined> {
  const { call, describeStatus } = await import('../sources/http/call.js');
  // To Slack, a file named `<!channel>.csv` would otherwise be a command.
  const text = message.text.replace(/[&<>]/g, (sign) => SLACK_ESCAPES[sign] ?? sign);
  const request = { headers: { 'content-type': 'application/json' }, body: JSON.stringify({ ...message, text }) };
  try {
    const { status } = await call(new URL(address), { ...request, timeoutMs: TIMEOUT_MS, signal });
    return status >= 200 && status < 300 ? undefined : describeStatus(status);
  } catch (error) {
    return messageOf(error);
  }
}
