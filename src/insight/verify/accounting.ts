/** Checks that every row is accounted for, by counting: bronze = silver + duplicates + quarantined + withdrawn + erased. */
import { markOf } from '../../lake/marks.js';
import { BRONZE_MARKS, isWithdrawn } from '../../lake/stored/bronze.js';
import { countErased, erasedRuns } from '../../lake/stored/erased.js';
import { isProcessed, SILVER_MARKS } from '../../lake/stored/silver.js';
import type { Session } from '../../sql/session.js';
import { counted, judged, type Outcome } from './finding.js';
import { type Pinned, type PinnedStream, scan } from './relations.js';

/** Bronze numbers its rows from 1 and records those that are erased, so a row that was lost or doubled shows in the numbers. */
export async function checkSequence(session: Session, bronze: Pinned): Promise<Outcome> {
  const { table, snapshot } = bronze;
  const spans = `select _seq as first_seq, _seq as last_seq, 1 as held from ${await scan(session, bronze)}
    union all select first_seq, last_seq, 0 from ${await erasedRuns(session, table, snapshot)}`;
  // Sorted, because another engine's compaction leaves rows in any order.
  const { rows, broken } = await session.row<{ rows: string; broken: string | null }>(
    `select count(*) filter (held = 1) as rows, min(place) filter (place is distinct from first_seq) as broken
     from (select first_seq, held, lag(last_seq, 1, 0) over (order by first_seq) + 1 as place from (${spans}))`,
  );
  const taken = markOf(snapshot, BRONZE_MARKS.seq) ?? 0;
  const [erased, recorded] = [
    markOf(snapshot, BRONZE_MARKS.erased) ?? 0,
    await countErased(session, table, snapshot, 0, taken),
  ];
  const others = erased > 0 ? `, and ${erased} erased` : '';
  return judged(
    [
      recorded !== erased && `it counts ${counted(erased, 'row')} as erased, and has a record of ${recorded}`,
      broken !== null && `rows are missing or doubled from _seq ${broken} on`,
      Number(rows) + erased !== taken && `it holds ${counted(Number(rows), 'row')} of the ${taken} taken in${others}`,
    ],
    `${counted(taken - erased, 'row')}, each once${others}`,
  );
}

export async function checkAccounting(session: Session, stream: PinnedStream): Promise<Outcome> {
  const { bronze, silver, quarantine } = stream;
  const mark = (name: string): number => markOf(silver.snapshot, name) ?? 0;
  const seq = mark(SILVER_MARKS.seq);
  const arrived = `(select _seq, ${isWithdrawn(bronze.snapshot)} as withdrawn
    from ${await scan(session, bronze)} where ${isProcessed(silver.snapshot)})`;
  const kept = await scan(session, silver);
  const rejected = quarantine ? await scan(session, quarantine) : '(select null::bigint as _seq where false)';
  const placed = `(select _seq from ${kept} union all select _seq from ${rejected})`;

  const inBronze = await session.count(arrived);
  const erased = await countErased(session, bronze.table, bronze.snapshot, 0, seq);
  const inSilver = await session.count(kept);
  const quarantined = await session.count(rejected);
  const withdrawn = await session.count(arrived, 'withdrawn');
  const doubled = await session.count(`(select _seq from ${placed} group by _seq having count(*) > 1)`);
  const stray = await session.count(`${placed} anti join (from ${arrived} where not withdrawn) using (_seq)`);
  const nowhere = inBronze - inSilver - quarantined - withdrawn;

  const differs = (found: number, name: string, what: string): string | false =>
    found !== mark(name) && `${counted(found, 'row')} ${what}, and the table counts ${mark(name)} as ${name}`;
  return judged(
    [
      inBronze + erased < seq && `it has processed ${counted(seq, 'row')}, and bronze holds ${inBronze} of them`,
      doubled > 0 && `${counted(doubled, 'row')} of bronze came out more than once`,
      stray > 0 && `${counted(stray, 'row')} withdrawn or not in bronze came out`,
      differs(quarantined, SILVER_MARKS.quarantined, 'found in quarantine'),
      differs(withdrawn, SILVER_MARKS.withdrawn, 'found withdrawn'),
      differs(nowhere, SILVER_MARKS.duplicates, 'found in neither silver nor quarantine'),
    ],
    `${inBronze} in bronze = ${inSilver} silver + ${nowhere} duplicates + ${quarantined} quarantined + ${withdrawn} withdrawn`,
  );
}
