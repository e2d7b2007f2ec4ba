/**
 * What the webhook has been told, and what it is yet to be told. It is kept in the lake, so that restarts, runs from
 * cron and other workers all know it. Each version is a numbered file, and put-if-absent decides who writes the next.
 */
import { FORMAT_VERSION } from '../lake/lake.js';
import type { Alert } from '../status/model.js';
import type { Storage } from '../storage/storage.js';

const FOLDER = '_alerts';

/** The body of a POST. */
export interface Message extends Alert {
  readonly state: 'firing' | 'resolved';
  /** The same in every attempt to send this message. */
  readonly id: string;
  readonly at: string;
}

export interface Firing extends Pick<Alert, 'kind' | 'table'> {
  /** For `failing`, which only the run that meets the error can see: that run's place, and when it last saw it. */
  readonly witness?: { readonly place: string; readonly at: number };
}

/** Stored in the lake as it stands. Times are milliseconds since the epoch. */
export interface AlertState {
  /** Events from before this are not news. */
  readonly since: number;
  readonly firing: readonly Firing[];
  /** By `<kind> <table>`: the time of the latest event that has been dealt with. */
  readonly seen: Readonly<Record<string, number>>;
  /** Oldest first. */
  readonly unsent: readonly Message[];
  /** The process that is sending them. */
  readonly sender?: { readonly host: string; readonly pid: number; readonly id: string; readonly until: number };
}

export interface Versioned {
  readonly version: number;
  /** Undefined if there is none yet, or it is damaged; what is in force is then sent once more. */
  readonly state: AlertState | undefined;
}

const pathOf = (version: number): string => `${FOLDER}/${String(version).padStart(12, '0')}.json`;

async function versionsIn(storage: Storage): Promise<number[]> {
  return (await storage.list(FOLDER)).filter((name) => /^\d+\.json$/.test(name)).map((name) => Number.parseInt(name));
}

export async function readState(storage: Storage): Promise<Versioned> {
  for (;;) {
    const version = (await versionsIn(storage)).at(-1);
    if (version === undefined) return { version: 0, state: undefined };
    const bytes = await storage.read(pathOf(version));
    if (bytes) return { version, state: parsed(bytes) };
  }
}

/** False if another process has written since `version` was read. */
export async function writeState(storage: Storage, { version }: Versioned, state: AlertState): Promise<boolean> {
  const bytes = Buffer.from(`${JSON.stringify({ ...state, format: FORMAT_VERSION })}\n`);
  if (!(await storage.putIfAbsent(pathOf(version + 1), bytes))) return false;
  // The name is also free if a later version has deleted it. Old versions go at once, since a message may quote data.
  const versions = await versionsIn(storage);
  await storage.delete(versions.slice(0, -1).map(pathOf));
  return versions.at(-1) === version + 1;
}

function parsed(bytes: Uint8Array): AlertState | undefined {
  try {
    const { since, firing, seen, unsent, sender } = JSON.parse(new TextDecoder().decode(bytes)) as AlertState;
    return { since, firing: [...firing], seen: { ...seen }, unsent: [...unsent], sender };
  } catch {
    return undefined;
  }
}
