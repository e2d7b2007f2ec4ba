/** Follows one uploaded file through the ledger, bronze, silver and quarantine. */
import { streamConfig } from '../config/config.js';
import { sum } from '../core/collections.js';
import { describeNotice } from '../core/notices.js';
import type { Snapshot } from '../delta/snapshot.js';
import type { Context } from '../lake/context.js';
import type { TableName } from '../lake/lake.js';
import { outboxProgress } from '../lake/outbox.js';
import { isWithdrawn } from '../lake/stored/bronze.js';
import { fileNotices, LEDGER } from '../lake/stored/ledger.js';
import { isProcessed } from '../lake/stored/silver.js';
import { stateOf } from '../silver/state.js';
import { openLanding } from '../sources/landing/open.js';
import { literal } from '../sql/quote.js';
import type { Session } from '../sql/session.js';
import { openNotices } from '../status/notices.js';
import type { Grant } from './access.js';
import { HttpError } from './errors.js';
import type { Reason, UploadOutcome } from './replies.js';
import { readable, scan } from './tables.js';

interface Entry {
  readonly status: string;
  readonly cause: string | null;
  readonly signature: string | null;
  readonly skipped: string | null;
  readonly rows: number;
  readonly delivery: number | null;
}

/** Whoever may upload learns the counts. What quotes a table's data needs a grant on that table. */
export async function outcomeOf(
  context: Context,
  session: Session,
  stream: string,
  file: string,
  grant: Grant,
): Promise<UploadOutcome> {
  const { config, lake } = context;
  const select = async <Row>(
    columns: string,
    name: TableName,
    snapshot: Snapshot | undefined,
    rest: string,
  ): Promise<Row[]> =>
    snapshot
      ? session.rows<Row>(`select ${columns} from ${await scan(context, session, readable(name, snapshot))} ${rest}`)
      : [];

  // Landing first: a file leaves it only after the ledger has its entry.
  const landed = await (await openLanding(config)).stat(file);
  const ledger = await lake.snapshot(LEDGER);
  const [entry] = await select<Entry>(
    `status, cause, signature, ${ledger?.fields.some(({ name }) => name === 'skipped') ? '' : 'null as '}skipped, "rows"::double as rows, delivery::double as delivery`,
    LEDGER,
    ledger,
    `where stream = ${literal(stream)} and path = ${literal(file)} and status in ('loaded', 'failed') order by revision desc limit 1`,
  );
  if (!entry && !landed) throw new HttpError(404, 'There is no such file.');
  // The entry may be for an earlier upload of this name.
  if (!entry || (landed && !entry.signature?.startsWith(landed.signature))) return { status: 'waiting' };
  if (entry.status === 'failed') return { status: 'failed', cause: entry.cause ?? '' };

  const [bronzeName, silverName, quarantineName] = [
    `bronze.${stream}`,
    `silver.${stream}`,
    `quarantine.${stream}`,
  ] as const;
  const silver = await lake.snapshot(silverName);
  // Quarantine follows silver by a moment.
  const isBehind =
    silver && (await outboxProgress(lake, silverName, silver)).some(({ applied, owed }) => applied < owed);
  const [quarantine, bronze] = [await lake.snapshot(quarantineName), await lake.snapshot(bronzeName)];
  const ofFile = `_delivery = ${entry.delivery} and _file = ${literal(file)}`;
  const processed = `(${isProcessed(silver)})`;
  const [{ stored = 0, done = 0, undone = 0 } = {}] = await select<{ stored?: number; done?: number; undone?: number }>(
    `count(*)::double as stored, count(*) filter ${processed}::double as done,
     count(*) filter (${processed} and (${bronze && isWithdrawn(bronze)}))::double as undone`,
    bronzeName,
    bronze,
    `where ${ofFile}`,
  );
  const [{ kept = 0 } = {}] = await select<{ kept?: number }>(
    'count(*)::double as kept',
    silverName,
    silver,
    `where ${ofFile}`,
  );
  const reasons = await select<Reason>(
    `_reason as reason, count(*)::double as rows, ${grant(quarantineName) ? 'arg_min(_message, _seq)' : 'null'} as message`,
    quarantineName,
    quarantine,
    `where ${ofFile} and ${processed} group by 1 order by 2 desc, 1`,
  );
  // Rows that bronze lacks are on their way through the broker, or else have been erased.
  const erased = config.kafka && streamConfig(config, stream).topic !== false ? 0 : entry.rows - stored;
  const pending = entry.rows - erased - done;
  const quarantined = sum(reasons.map(({ rows }) => rows));
  const notices = [
    ...fileNotices(ledger, stream),
    ...(grant(silverName) ? (stateOf(silver).decisions.notices ?? []) : []),
  ];
  return {
    status: pending > 0 || isBehind ? 'loading' : 'loaded',
    rows: entry.rows,
    silver: kept,
    duplicates: Math.max(0, done - undone - kept - quarantined),
    quarantined,
    withdrawn: undone + erased,
    pending,
    reasons,
    skipped: entry.skipped?.split('\n') ?? [],
    notices: openNotices(
      config,
      stream,
      notices.filter((notice) => notice.file === file),
    ).map(({ message }) => describeNotice({ message })),
  };
}
