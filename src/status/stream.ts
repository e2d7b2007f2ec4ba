import { type Config, streamConfig } from '../config/config.js';
import { countRows } from '../delta/snapshot.js';
import { markOf, marksUnder } from '../lake/marks.js';
import { BRONZE_MARKS } from '../lake/stored/bronze.js';
import { cursorTable, pollNotices } from '../lake/stored/cursor.js';
import { NO_WATERMARK, rowsProcessed, SILVER_MARKS } from '../lake/stored/silver.js';
import { rulesChanged } from '../silver/rules/fingerprint.js';
import { schemaChanges, stateOf } from '../silver/state.js';
import { nextOffsets, TOMBSTONES } from '../sources/kafka/marks.js';
import type { FileCounts } from './files.js';
import { streamUpdatedAt } from './freshness.js';
import type { StreamStatus } from './model.js';
import { openNotices } from './notices.js';
import type { StatusReader } from './reader.js';

export async function streamStatus(
  config: Config,
  name: string,
  reader: StatusReader,
  files: FileCounts | undefined,
): Promise<StreamStatus> {
  // Silver first: all of its counts come from one commit, and a later look at bronze can only find more rows.
  const silver = await reader.snapshot(`silver.${name}`);
  const bronze = await reader.snapshot(`bronze.${name}`);
  const isPolled = streamConfig(config, name).database !== undefined || config.isUnknown('streams', name, 'database');
  const cursor = isPolled ? await reader.snapshot(cursorTable(name)) : undefined;
  const count = (mark: string): number => markOf(silver, mark) ?? 0;
  const arrived = markOf(bronze, BRONZE_MARKS.seq) ?? 0;
  const watermark = markOf(silver, SILVER_MARKS.watermark) ?? NO_WATERMARK;
  return {
    files: files?.loaded ?? 0,
    bronze: arrived,
    silver: countRows(silver?.files),
    duplicates: count(SILVER_MARKS.duplicates),
    quarantined: count(SILVER_MARKS.quarantined),
    withdrawn: count(SILVER_MARKS.withdrawn),
    erased: count(SILVER_MARKS.erased),
    late: count(SILVER_MARKS.late),
    rescued: count(SILVER_MARKS.rescued),
    tombstones: markOf(bronze, TOMBSTONES) ?? 0,
    warned: Object.fromEntries([...marksUnder(silver, SILVER_MARKS.warned)].filter(([, rows]) => rows > 0)),
    watermark: watermark === NO_WATERMARK ? null : new Date(watermark).toISOString().replace('.000Z', 'Z'),
    updated_at: streamUpdatedAt(silver),
    position: {
      bronze_version: bronze?.version ?? null,
      silver_version: silver?.version ?? null,
      seq: count(SILVER_MARKS.seq),
      offsets: nextOffsets(config, name, bronze),
    },
    lag: {
      bytes: reader.backlog('bytes'),
      rows: reader.backlog('rows'),
      pending: Math.max(0, arrived - rowsProcessed(silver)),
    },
    schema_changes: schemaChanges(silver),
    notices: openNotices(config, name, [
      ...(files?.notices ?? []),
      ...pollNotices(cursor),
      ...(stateOf(silver).decisions.notices ?? []),
    ]),
    rules_changed: rulesChanged(config, name, silver),
    failed_files: files?.failed ?? [],
    errors: reader.errors(),
    notes: reader.notes(),
  };
}
