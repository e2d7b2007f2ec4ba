/** Puts bronze through the stream's rules once more, outside the lake, and compares the result with what is stored. */
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { streamConfig } from '../../config/config.js';
import type { StreamConfig } from '../../config/schema/stream.js';
import { present } from '../../core/errors.js';
import { isSystemColumn } from '../../core/names.js';
import { type Field, sameType } from '../../delta/schema.js';
import { DeltaTable } from '../../delta/table.js';
import type { Context } from '../../lake/context.js';
import { markOf, marksUnder } from '../../lake/marks.js';
import { partitionsAhead, SILVER_MARKS } from '../../lake/stored/silver.js';
import { isOfEarlierEdition } from '../../silver/infer/outdated.js';
import { replaySilver } from '../../silver/rebuild.js';
import { dedupKey } from '../../silver/rules/parse.js';
import { findField } from '../../silver/schema/keys.js';
import { type Decisions, stateOf } from '../../silver/state.js';
import { QUARANTINE_LAYOUT } from '../../silver/write/quarantine.js';
import { scanFiles } from '../../sql/scan.js';
import type { Session } from '../../sql/session.js';
import { DiskStorage } from '../../storage/disk.js';
import { differences } from './compare.js';
import { judged, type Outcome } from './finding.js';
import { type PinnedStream, scan } from './relations.js';

/** Erased rows may have decided a type or a date order. Silver is then right if it follows from its own decisions. */
export async function checkReplay(context: Context, session: Session, stream: PinnedStream): Promise<Outcome> {
  const { snapshot } = stream.silver;
  const afresh = compareWithReplay(context, session, stream);
  if (!markOf(snapshot, SILVER_MARKS.erased) || (await afresh.catch(() => undefined))?.verdict === 'ok') return afresh;
  const outcome = await compareWithReplay(context, session, stream, stateOf(snapshot).decisions);
  const detail = `${outcome.detail}, with the types that its erased rows helped to decide; a rebuild would infer them anew`;
  return outcome.verdict === 'ok' ? { ...outcome, detail } : outcome;
}

async function compareWithReplay(
  context: Context,
  session: Session,
  stream: PinnedStream,
  decisions?: Decisions,
): Promise<Outcome> {
  const { name, bronze, silver, quarantine } = stream;
  const settings = streamConfig(context.config, name);
  const interleaved = Boolean(markOf(silver.snapshot, SILVER_MARKS.interleaved));
  const keepsAnyTwin = interleaved && settings.dedup !== false;
  if (interleaved && (partitionsAhead(marksUnder(silver.snapshot, '')).length > 0 || dependsOnOrder(settings))) {
    return { verdict: 'skipped', detail: 'several workers have taken its partitions in an order of their own' };
  }

  const folder = await mkdtemp(join(tmpdir(), 'lakefeed-verify-'));
  session.defer(() => rm(folder, { recursive: true, force: true }));
  const scratch = new DeltaTable(new DiskStorage(folder), 'replay', context);

  const { state, quarantined } = await replaySilver(context, name, bronze.snapshot, {
    tables: { bronze: bronze.table, silver: scratch, quarantine: scratch },
    through: markOf(silver.snapshot, SILVER_MARKS.seq) ?? 0,
    decisions,
  });
  const layout = present(state.layout, 'the layout of a replay');
  const isStored = (column: Field): boolean =>
    silver.snapshot.fields.some((stored) => stored.name === column.name && sameType(stored.type, column.type));
  // Bronze may have gained a system column, such as `_key`, since silver's last batch.
  const fields = layout.fields.filter((column) => isStored(column) || !isSystemColumn(column.name));
  const other = fields.find((column) => !isStored(column));
  if (other) {
    const detail = `"${other.name}" was inferred from part of a file or under other rules, and would come out otherwise in a rebuild`;
    return { verdict: 'skipped', detail };
  }

  const inSilver = await differences(session, {
    expected: await scanFiles(session, scratch, layout, state.files),
    actual: await scan(session, silver),
    fields: keepsAnyTwin ? identityOfRows(settings, fields) : fields,
  });
  const inQuarantine =
    quarantine &&
    (await differences(session, {
      expected: await scanFiles(session, scratch, QUARANTINE_LAYOUT, quarantined),
      actual: await scan(session, quarantine),
      // The wording of a message may change between releases.
      fields: QUARANTINE_LAYOUT.fields.filter((column) => column.name !== '_message'),
    }));
  const outcome = judged(
    [...inSilver, ...(inQuarantine ?? []).map((fault) => `in quarantine, ${fault}`)],
    'silver and quarantine are what the rules make of bronze',
  );
  if (outcome.verdict === 'ok' || !isOfEarlierEdition(stateOf(silver.snapshot).decisions)) return outcome;
  const detail = `an earlier release began it, and may have read values otherwise (${outcome.detail}); \`lakefeed rebuild ${name}\` reads them anew`;
  return { verdict: 'skipped', detail };
}

function dependsOnOrder({ dedup, watermark }: StreamConfig): boolean {
  return typeof dedup === 'object' && (!Array.isArray(dedup) || watermark !== undefined);
}

/**
 * The columns on which duplicates agree. With several workers, whichever duplicate is committed first is kept, and a
 * replay may keep one from another Kafka partition. So only these columns can be compared.
 */
function identityOfRows(settings: StreamConfig, fields: readonly Field[]): Field[] {
  const key = dedupKey(settings).map((column) => findField(settings, fields, column)?.name);
  const isShared = (name: string): boolean =>
    key.length > 0 ? key.includes(name) : !isSystemColumn(name) && !Object.hasOwn(settings.derive, name);
  return fields.filter(({ name }) => isShared(name));
}
