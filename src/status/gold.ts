import type { Config } from '../config/config.js';
import { countRows, type Snapshot } from '../delta/snapshot.js';
import { forecastRecord } from '../forecast/table.js';
import { goldLag } from '../gold/positions.js';
import { goldState } from '../gold/state.js';
import { goldUpdatedAt } from './freshness.js';
import type { GoldStatus } from './model.js';
import type { StatusReader } from './reader.js';
import { rewriteNotices } from './rewrites.js';

type Recorded = Pick<GoldStatus, 'strategy' | 'reason' | 'pieces' | 'behind' | 'waiting' | 'warned'>;

const UNKNOWN: Recorded = { strategy: null, reason: null, pieces: [], behind: [], waiting: null, warned: {} };

export async function goldStatus(config: Config, name: string, reader: StatusReader): Promise<GoldStatus> {
  const snapshot = await reader.snapshot(`gold.${name}`);
  const recorded = (snapshot && (await reader.attempt(() => recordedIn(snapshot, reader)))) ?? UNKNOWN;
  const isDefined =
    Object.hasOwn(config.gold, name) || Object.hasOwn(config.forecasts, name) || config.isUnknown('gold', name);
  const settings = Object.hasOwn(config.gold, name) ? config.gold[name] : undefined;
  const notices =
    settings && !settings.deletion_vectors && snapshot
      ? await reader.attempt(() => rewriteNotices(reader.lake.table(`gold.${name}`), snapshot))
      : [];
  const errors = reader.errors();
  const unbuilt = snapshot || errors.length > 0 ? null : (reader.lastNote() ?? 'waiting for its first run');
  return {
    description: settings?.description ?? null,
    rows: countRows(snapshot?.files),
    version: snapshot?.version ?? null,
    updated_at: goldUpdatedAt(snapshot),
    ...recorded,
    waiting: recorded.waiting ?? unbuilt,
    notices: notices ?? [],
    errors,
    notes: isDefined ? reader.notes() : ['it is not in the config, so it is not kept up to date'],
  };
}

async function recordedIn(snapshot: Snapshot, { lake }: StatusReader): Promise<Recorded> {
  const forecast = forecastRecord(snapshot);
  if (forecast) {
    return {
      ...UNKNOWN,
      strategy: 'forecast',
      reason: forecast.summary?.model ?? null,
      waiting: forecast.waiting ?? null,
    };
  }
  const { definition, strategy, reason, pieces, warned } = goldState(snapshot);
  if (definition === '') return UNKNOWN;
  const behind = [...(await goldLag(lake, snapshot))].filter(([, commits]) => commits > 0).map(([input]) => input);
  const plans = pieces.map(({ table, holds, strategy, reason }) => ({ table, holds, strategy, reason }));
  return { strategy, reason, pieces: plans, behind, waiting: null, warned: Object.fromEntries(warned) };
}
