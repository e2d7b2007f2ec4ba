/** The ledger is what keeps a file from being read again, so every row that it claims must be in bronze, or erased. */
import type { Context } from '../../lake/context.js';
import { erasedRuns } from '../../lake/stored/erased.js';
import { latestEntries } from '../../lake/stored/ledger.js';
import { literal } from '../../sql/quote.js';
import type { Session } from '../../sql/session.js';
import { counted, judged, type Outcome } from './finding.js';
import { pin, type Pinned, scan } from './relations.js';

/** Bronze is read after the ledger, so it holds at least what the ledger knows of. */
export async function checkLedger({ lake, config }: Context, session: Session, ledger: Pinned): Promise<Outcome> {
  const entries = await session.materialize(
    'entries',
    `from (${latestEntries(await scan(session, ledger))}) where rows > 0`,
  );
  const faults: string[] = [];
  for (const { stream } of await session.rows<{ stream: string }>(`select distinct stream from ${entries.name}`)) {
    const bronze = await pin(lake, `bronze.${stream}`);
    const stored = bronze
      ? `(select _delivery, 1 as n from ${await scan(session, bronze)}
          union all select delivery, last_seq - first_seq + 1 from ${await erasedRuns(session, bronze.table, bronze.snapshot)})`
      : '(select 0 as _delivery, 0 as n where false)';
    const short = await session.rows<{ path: string; rows: string; held: string }>(
      `select path, rows, coalesce(held, 0) as held
       from ${entries.name} left join (select _delivery, sum(n) as held from ${stored} group by all) on _delivery = delivery
       where stream = ${literal(stream)} and coalesce(held, 0) < rows order by path`,
    );
    for (const { path, rows, held } of short)
      faults.push(`bronze.${stream} holds ${held} of the ${rows} rows of ${path}`);
  }
  const outcome = judged(faults, `bronze holds the rows of ${counted(entries.rows, 'landed file')}`);
  // With a broker, a file is done once the topic has it.
  return config.kafka && faults.length > 0 ? { ...outcome, verdict: 'lagging' } : outcome;
}
