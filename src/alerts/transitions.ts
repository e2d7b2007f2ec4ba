/** From what is wrong now and what the webhook knows, to the messages that it is owed. */
import { randomUUID } from 'node:crypto';
import type { EventAlert } from '../status/alerts.js';
import type { Alert, AlertKind } from '../status/model.js';
import type { AlertState, Firing, Message } from './state.js';

/** Another worker's error counts as ended once that worker has been silent for this long. */
const WITNESS_MS = 10 * 60_000;
/** While the webhook is away. Past it, the oldest go. */
const MOST_UNSENT = 1000;
const LONGEST_TEXT = 2000;

export interface Observation {
  /** Those in force. */
  readonly alerts: readonly Alert[];
  /** The latest event of each kind and stream, in force or not. */
  readonly events: readonly EventAlert[];
  /** Tells this run's checkpoint folder from those of other workers. */
  readonly place: string;
  readonly now: number;
}

const ENDINGS: Readonly<Record<AlertKind, (table: string) => string>> = {
  failed_file: (table) => `No file of ${table} is unreadable any more.`,
  failing: (table) => `${table} is no longer failing.`,
  stale: (table) => `${table} is no longer stale.`,
  quarantine: (table) => `${table} is within its limit of rejected rows again.`,
  schema: (table) => `${table} has had a batch with no change to its columns.`,
};

const keyOf = ({ kind, table }: Pick<Alert, 'kind' | 'table'>): string => `${kind} ${table}`;

export function advance(state: AlertState, { alerts, events, place, now }: Observation): AlertState {
  const messages: Message[] = [];
  const say = (change: Message['state'], { kind, table }: Firing, text: string): void => {
    const cut = text.length > LONGEST_TEXT ? `${text.slice(0, LONGEST_TEXT)}...` : text;
    messages.push({ text: cut, state: change, kind, table, id: randomUUID(), at: new Date(now).toISOString() });
  };
  const current = new Set(alerts.map(keyOf));
  const firing = new Map(state.firing.map((alert) => [keyOf(alert), alert]));

  const news = events.filter((event) => event.at > (state.seen[keyOf(event)] ?? state.since));
  for (const { kind, table, text } of [...news, ...alerts]) {
    const key = keyOf({ kind, table });
    const known = firing.get(key);
    if (!known) say('firing', { kind, table }, text);
    const isRenewed = kind === 'failing' && now - (known?.witness?.at ?? -Infinity) > WITNESS_MS / 2;
    if (!known || isRenewed) firing.set(key, { kind, table, ...(isRenewed && { witness: { place, at: now } }) });
  }

  for (const [key, alert] of firing) {
    const { kind, table, witness } = alert;
    const isSeenElsewhere = witness && witness.place !== place && now - witness.at < WITNESS_MS;
    // A table that cannot be read would otherwise seem to have recovered from everything else.
    const isUnknown = kind !== 'failing' && current.has(keyOf({ kind: 'failing', table }));
    if (current.has(key) || isSeenElsewhere || isUnknown) continue;
    say('resolved', alert, `Resolved: ${ENDINGS[kind](table ?? 'lakefeed')}`);
    firing.delete(key);
  }
  return {
    ...state,
    firing: [...firing.values()],
    seen: { ...state.seen, ...Object.fromEntries(news.map((event) => [keyOf(event), event.at])) },
    unsent: [...state.unsent, ...messages].slice(-MOST_UNSENT),
  };
}
