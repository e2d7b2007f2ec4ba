/** Checks silver's rows against the stream's rules directly, sharing no SQL with the stage that wrote them. */
import { exportKey } from '../../config/schema/silver.js';
import type { StreamConfig } from '../../config/schema/stream.js';
import { sameType } from '../../delta/schema.js';
import { hasChanges } from '../../lake/stored/messages.js';
import { declaredType, deltaType } from '../../silver/schema/columns.js';
import { declaredName, findField, renamed } from '../../silver/schema/keys.js';
import { enclosed, ident, idents } from '../../sql/quote.js';
import type { Session } from '../../sql/session.js';
import { counted, judged, type Outcome } from './finding.js';
import { type Pinned, scan } from './relations.js';

/** `volatile` names the expectations that use the clock or randomness: a row that once passed may fail them now. */
export async function checkContract(
  session: Session,
  silver: Pinned,
  settings: StreamConfig,
  volatile: readonly string[],
): Promise<Outcome> {
  const { fields, files } = silver.snapshot;
  if (files.length === 0) return judged([], 'no rows yet');
  const relation = await scan(session, silver);
  const columnFor = (key: string): string => findField(settings, fields, key)?.name ?? declaredName(settings, key);

  const faults = Object.entries(settings.columns).map(([key, column]) => {
    const declared = declaredType(column);
    const stored = findField(settings, fields, renamed(settings, key) ?? key);
    return declared && stored && !sameType(stored.type, deltaType(declared)) && `${stored.name} is not ${declared}`;
  });
  const breach = async (rows: string, condition: string, what: string): Promise<void> => {
    // A rule may name a column that no file has had, which silver then lacks. The replay covers such a rule.
    const binds = await session.describe(`select 1 from ${rows} where ${condition}`).catch(() => undefined);
    const count = binds ? await session.count(rows, condition) : 0;
    faults.push(count > 0 && `${counted(count, 'row')} ${what}`);
  };

  // No rule rejects a delete, which may have only its key.
  const ruled = hasChanges(fields) ? `(from ${relation} where _deleted is not true)` : relation;
  // `all` means the columns that there were when a row came, which only the replay can tell.
  for (const key of settings.required === 'all' ? [] : settings.required) {
    await breach(ruled, `${ident(columnFor(key))} is null`, `without the required ${key}`);
  }
  for (const [name, rule] of Object.entries(settings.expect)) {
    if (rule.else === 'warn' || volatile.includes(name)) continue;
    await breach(ruled, `try(not ${enclosed(rule.check)})`, `not meeting ${name}`);
  }
  if (Array.isArray(settings.dedup) && !settings.watermark) {
    const scope = exportKey(settings) ?? [];
    const key = idents([...settings.dedup.concat(scope).map(columnFor), '_rescued']);
    const numbered = `(select row_number() over (partition by ${key}) as place from ${relation})`;
    await breach(numbered, 'place > 1', `repeating a key (${settings.dedup.join(', ')})`);
  }
  return judged(faults, 'declared types, required columns, expectations and keys hold');
}
