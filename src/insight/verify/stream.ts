/** Reads a stream's bronze, silver and quarantine at consistent versions, and runs the checks that compare them. */
import { setTimeout as sleep } from 'node:timers/promises';
import { streamConfig } from '../../config/config.js';
import type { Snapshot } from '../../delta/snapshot.js';
import type { Context } from '../../lake/context.js';
import type { Lake } from '../../lake/lake.js';
import { markOf } from '../../lake/marks.js';
import { appliedIn, outboxProgress } from '../../lake/outbox.js';
import { BRONZE_MARKS, isUnfinished } from '../../lake/stored/bronze.js';
import { SILVER_MARKS } from '../../lake/stored/silver.js';
import { rulesChanged } from '../../silver/rules/fingerprint.js';
import type { Session } from '../../sql/session.js';
import { checkAccounting, checkSequence } from './accounting.js';
import type { Audit } from './audit.js';
import { checkContract } from './contract.js';
import { counted, type Outcome } from './finding.js';
import { pin, type Pinned } from './relations.js';
import { checkReplay } from './replay.js';
import { volatileIn } from './volatile.js';

/** A running service commits to quarantine a moment after silver, so reading a consistent pair may take retries. */
const ATTEMPTS_TO_PIN = 20;
const PAUSE_MS = 15;

export async function auditStream(audit: Audit, name: string): Promise<void> {
  const { context } = audit;
  const [bronzeName, silverName] = [`bronze.${name}`, `silver.${name}`] as const;
  const { silver, quarantine, inStep } = await pinOutputs(context.lake, name);
  // Read last, so that it holds all that silver has seen.
  const bronze = await pin(context.lake, bronzeName);

  const bronzeIsWhole = await audit.files(bronzeName, bronze);
  if (bronze && bronzeIsWhole) await audit.check(bronzeName, 'sequence', (session) => checkSequence(session, bronze));
  const silverIsWhole = await audit.files(silverName, silver);
  const quarantineIsWhole = await audit.files(`quarantine.${name}`, quarantine);
  if (!bronze) {
    if (silver) audit.add(silverName, 'accounting', { verdict: 'failed', detail: `${bronzeName} is gone` });
    return;
  }

  const ahead = (inBronze: string, inSilver: string): number =>
    (markOf(bronze.snapshot, inBronze) ?? 0) - (markOf(silver?.snapshot, inSilver) ?? 0);
  const waiting = ahead(BRONZE_MARKS.seq, SILVER_MARKS.seq);
  const lagging = (detail: string): void => audit.add(silverName, 'progress', { verdict: 'lagging', detail });
  if (waiting > 0) lagging(`${counted(waiting, 'row')} behind ${bronzeName}`);
  if (isUnfinished(bronze.snapshot)) {
    const detail = 'an erasure is unfinished, so other tables or old versions may hold its rows';
    audit.add(bronzeName, 'progress', { verdict: 'lagging', detail });
  }
  if (!silver) return;
  if (ahead(BRONZE_MARKS.erasure, SILVER_MARKS.erasure) > 0) return lagging('it has yet to follow an erasure');
  if (ahead(BRONZE_MARKS.withdrawals, SILVER_MARKS.withdrawals) > 0) return lagging('it has yet to follow an undo');
  if (!inStep) {
    if (await isOneShort(context.lake, name, silver, quarantine)) return lagging('quarantine lacks its latest batch');
    const detail = `quarantine.${name} is not at the version that belongs to it`;
    return audit.add(silverName, 'accounting', { verdict: 'failed', detail });
  }
  if (!bronzeIsWhole || !silverIsWhole || !quarantineIsWhole) return;

  const stream = { name, bronze, silver, quarantine };
  await audit.check(silverName, 'accounting', (session) => checkAccounting(session, stream));
  if (rulesChanged(context.config, name, silver.snapshot)) {
    const detail = `it holds rows from earlier rules; \`lakefeed rebuild ${name}\` applies today's`;
    return audit.add(silverName, 'contract', { verdict: 'skipped', detail });
  }
  const settings = streamConfig(context.config, name);
  const checks = Object.fromEntries(Object.entries(settings.expect).map(([rule, { check }]) => [rule, check]));
  await audit.check(silverName, 'contract', async (session) =>
    checkContract(session, silver, settings, await volatileIn(session, checks)),
  );
  await audit.check(silverName, 'replay', async (session) => {
    return (await whyNotRepeatable(context, session, name, checks)) ?? checkReplay(context, session, stream);
  });
}

interface Outputs {
  readonly silver?: Pinned;
  readonly quarantine?: Pinned;
  /** Whether quarantine holds just what this version of silver rejected. */
  readonly inStep: boolean;
}

async function pinOutputs(lake: Lake, name: string): Promise<Outputs> {
  for (let attempt = 1; ; attempt++) {
    const quarantine = await pin(lake, `quarantine.${name}`);
    const silver = await pin(lake, `silver.${name}`);
    const inStep = !silver || (await owed(lake, name, silver.snapshot)) === applied(name, silver, quarantine);
    if (inStep || attempt === ATTEMPTS_TO_PIN) return { silver, quarantine, inStep };
    await sleep(PAUSE_MS);
  }
}

async function owed(lake: Lake, name: string, silver: Snapshot | undefined): Promise<number> {
  const [debt] = silver ? await outboxProgress(lake, `silver.${name}`, silver) : [];
  return debt?.owed ?? -1;
}

function applied(name: string, silver: Pinned, quarantine: Pinned | undefined): number {
  return appliedIn(quarantine?.snapshot, `silver.${name}`, silver.snapshot);
}

/**
 * Whether quarantine lacks only silver's latest outbox entry. A crash can cause that, and the next run applies the
 * entry. It cannot recover any earlier one.
 */
async function isOneShort(lake: Lake, name: string, silver: Pinned, quarantine: Pinned | undefined): Promise<boolean> {
  const version = await owed(lake, name, silver.snapshot);
  const before = version > 0 ? await silver.table.snapshotAt(version - 1) : undefined;
  return (await owed(lake, name, before)) === applied(name, silver, quarantine);
}

async function whyNotRepeatable(
  { config }: Context,
  session: Session,
  name: string,
  checks: Readonly<Record<string, string>>,
): Promise<Outcome | undefined> {
  const { derive, watermark } = streamConfig(config, name);
  if (watermark?.late === 'quarantine') {
    return { verdict: 'skipped', detail: 'with `late: quarantine`, the result depends on how rows were batched' };
  }
  const [volatile] = [...(await volatileIn(session, derive)), ...(await volatileIn(session, checks))];
  if (volatile === undefined) return undefined;
  return { verdict: 'skipped', detail: `"${volatile}" depends on the clock or on chance` };
}
