/** The one list of what is wrong. The webhook, `status --check`, the metrics and the dashboard all go by it. */
import { type Config, streamConfig } from '../config/config.js';
import { formatDuration } from '../core/duration.js';
import type { Snapshot } from '../delta/snapshot.js';
import { type BatchEvent, EVENT_KINDS, latestEvent, lossOf } from '../lake/stored/events.js';
import { schemaChanges } from '../silver/state.js';
import type { Alert, StreamStatus } from './model.js';

const CHANGES_QUOTED = 5;

/** An alert that a batch raised. It may have ended before anyone looked. */
export interface EventAlert extends Alert, BatchEvent {}

export function failingAlerts(table: string | null, errors: readonly string[]): Alert[] {
  if (errors.length === 0) return [];
  return [{ kind: 'failing', table, text: `${table === null ? '' : `${table} is failing. `}${errors.join('\n')}` }];
}

/** Those that follow from a stream's state, as against its latest batch. */
export function streamAlerts(config: Config, stream: string, status: StreamStatus, now: number): Alert[] {
  const table = `silver.${stream}`;
  const alerts = failingAlerts(table, status.errors);

  const [failed, ...others] = status.failed_files;
  if (failed) {
    const cause = failed.error.startsWith(failed.file) ? failed.error : `${failed.file}: ${failed.error}`;
    const count = others.length > 0 ? `${others.length + 1} files` : 'A file';
    alerts.push({ kind: 'failed_file', table, text: `${count} of ${stream} could not be read. ${cause}` });
  }

  const { fresh_within } = streamConfig(config, stream);
  const { updated_at, errors, position } = status;
  const isUnreadable = errors.length > 0 && position.silver_version === null;
  const since = updated_at === null ? config.savedAt : Date.parse(updated_at);
  if (fresh_within !== undefined && now - since > fresh_within && !isUnreadable) {
    const last = updated_at === null ? 'It has none.' : `The last came at ${updated_at}.`;
    alerts.push({
      kind: 'stale',
      table,
      text: `${table} has had no new row for over ${formatDuration(fresh_within)}. ${last}`,
    });
  }
  return alerts;
}

export function eventAlerts(config: Config, stream: string, silver: Snapshot | undefined): EventAlert[] {
  return EVENT_KINDS.flatMap((kind) => {
    const event = latestEvent(silver, stream, kind);
    const text = event && (kind === 'schema' ? describeChanges(stream, silver) : describeLoss(config, stream, silver));
    return event && text ? [{ kind, table: `silver.${stream}`, text, ...event }] : [];
  });
}

function describeChanges(stream: string, silver: Snapshot | undefined): string {
  const changes = schemaChanges(silver);
  const latest = changes.filter(({ at }) => at === changes.at(-1)?.at).map(({ message }) => message);
  const more = latest.length > CHANGES_QUOTED ? `; and ${latest.length - CHANGES_QUOTED} more` : '';
  return `The columns of silver.${stream} have changed: ${latest.slice(0, CHANGES_QUOTED).join('; ')}${more}`;
}

/** Undefined once the limit has been raised past the loss. */
function describeLoss(config: Config, stream: string, silver: Snapshot | undefined): string | undefined {
  const [loss, limit] = [lossOf(silver), streamConfig(config, stream).max_quarantined];
  if (!loss || limit === undefined || 100 * loss.rejected <= limit * loss.rows) return undefined;
  const share = `${loss.rejected} of the ${loss.rows} rows of ${loss.file ?? 'a batch'}`;
  return `${share} were rejected, which is over ${limit}%. The reasons are in quarantine.${stream}.`;
}
