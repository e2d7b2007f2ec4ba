/**
 * `dedup: across_files`. The copies of a row are numbered within each file, and only the first arrival of each number
 * is kept. So silver holds a row as often as the file that has it most often: 2 copies, then 3, leave 3.
 */
import { idents, sameValues } from '../../sql/quote.js';
import { sharedTable } from '../../sql/shared-table.js';
import { type DedupInput, type Identity, sharingHash, type Sides, sidesOf } from './dedup-sides.js';
import { mayContinueFile, type Processed, reread } from './reread.js';

/** A record from no file counts as a file of its own. Its `_delivery` would depend on how records were batched. */
const FILE = { select: 'if(_delivery > 0, _delivery, -_seq) as __file', reads: ['_delivery'] };

/** A query for the `_seq` of each duplicate. */
export async function repeatsAcrossFiles(input: DedupInput, identity: Identity, processed: Processed): Promise<string> {
  const sides = await sidesOf(input, { ...identity, carried: FILE });
  const { fresh, key } = sides;
  const place = `row_number() over (partition by ${idents(key)}, __file order by _seq)`;
  const isTaken = `row_number() over (partition by ${idents(key)}, __copy order by _seq) > 1`;
  if (!sides.held)
    return `select _seq from (select *, ${place} as __copy from ${sharingHash(fresh)}) qualify ${isTaken}`;

  const { name: held } = await input.session.materialize('held', `from ${sides.held}`);
  const earlier = await earlierCopies(input, processed, sides, held);
  const contested = `(from ${fresh} where __hash in (select __hash from ${held} union all select __hash from ${sharingHash(fresh)}))`;
  const numbered = `select fresh.*, coalesce(silver.copies, 0) as __held, __place + coalesce(earlier.copies, 0) as __copy
    from (select *, ${place} as __place from ${contested}) fresh
    left join ${counted(held, key)} silver on ${sameValues('fresh', 'silver', key)}
    left join ${counted(earlier, [...key, '__file'])} earlier on ${sameValues('fresh', 'earlier', [...key, '__file'])}`;
  return `select _seq from (${numbered}) qualify __copy <= __held or ${isTaken}`;
}

function counted(rows: string, by: readonly string[]): string {
  return `(select ${idents(by)}, count(*) as copies from ${rows} group by all)`;
}

/**
 * The copies of the batch's rows that their files brought in earlier batches, as a big or growing file does. Silver has
 * them all unless another file has the same row. Then some may have been dropped, and only bronze can tell how many.
 */
async function earlierCopies(input: DedupInput, processed: Processed, sides: Sides, held: string): Promise<string> {
  const { session, batch } = input;
  if (!(await mayContinueFile(session, processed, batch.table))) return held;
  const shared = `select fresh.__file, __hash from ${sides.fresh} fresh
    join (select __hash, min(__file) as first, max(__file) as last from ${held} group by __hash) using (__hash)
    where fresh.__file > 0 and (first <> fresh.__file or last <> fresh.__file)`;
  const doubtful = await sharedTable(session, `select distinct * from (${shared})`);
  const files = await session.rows<{ file: number }>(`select distinct __file::double as file from ${doubtful}`);
  const copies = await sharedTable(session, `from ${held} anti join ${doubtful} using (__file, __hash)`);
  const deliveries = files.map(({ file }) => file);
  await reread(input, processed, deliveries, (own, rows) =>
    own.run(
      `insert into ${copies} from (select ${sides.select} from ${rows}) semi join ${doubtful} using (__file, __hash)`,
    ),
  );
  return copies;
}
