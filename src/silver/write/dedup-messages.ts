/** What a Kafka message has beside its columns that tells it from another: its key, or its place in a database's log. */
import { mayHold } from '../../delta/prune.js';
import { field, type Field } from '../../delta/schema.js';
import { CHANGE, hasChanges, KEY, keysSince } from '../../lake/stored/messages.js';
import { idents } from '../../sql/quote.js';
import { boundOf } from '../range.js';
import { type DedupInput, type Identity, repeats, sharingHash, sidesOf, wholeRow } from './dedup-sides.js';

const FILE = field('_file', 'string');

/** Gives a query for the `_seq` of each duplicate among rows that are told apart so. */
type Finder = (input: DedupInput, identity: Identity) => Promise<string>;

/** `dedup: row` and `across_files`. A change event is a duplicate only of itself, whatever its values. */
export async function wholeRowRepeats(input: DedupInput, find: Finder): Promise<string> {
  const { session, batch, silver } = input;
  if (!hasChanges(silver.layout.fields)) return keyedRepeats(input, find);
  const where = (condition: string): DedupInput => ({
    ...input,
    batch: { ...batch, table: `(from ${batch.table} where ${condition})` },
  });
  const replays = repeats(await sidesOf(where('_change is not null'), { fields: [CHANGE], rescued: [] }));
  const others = where('_change is null and __reason is null');
  const [other] = await session.rows(`select 1 from ${others.batch.table} limit 1`);
  return other ? `(${replays}) union (${await keyedRepeats(others, find)})` : replays;
}

/** Messages with different keys are different rows. */
async function keyedRepeats(input: DedupInput, find: Finder): Promise<string> {
  const { silver, lacks } = input;
  const since = keysSince(silver.layout.fields);
  const mayHave = (column: Field, isLacking = false): boolean =>
    !isLacking || silver.files.some((file) => mayHold(file, { field: column }));
  const identity = wholeRow(input);
  if (since === undefined || !mayHave(KEY, lacks?.key)) return find(input, identity);
  const keyed = await find(input, { ...identity, fields: [...identity.fields, KEY] });
  return since > 1 || mayHave(FILE, lacks?.file) ? `(${keyed}) union (${await keylessRepeats(input, since)})` : keyed;
}

/**
 * A row of a file has no key, and that of a message from before keys were stored is not known. Such a row goes with any
 * key: it hides the equal messages after it, and is hidden by an equal message before it.
 */
async function keylessRepeats(input: DedupInput, since: number): Promise<string> {
  const { rules, silver, lacks } = input;
  const isKeyless = `(_seq < ${since} or _file is not null)`;
  // A batch that has only messages needs only the files that have other rows.
  const files = lacks?.file
    ? silver.files.filter((file) => boundOf(file, '_seq', 'min') < since || mayHold(file, { field: FILE }))
    : silver.files;
  const identity = { ...wholeRow(input), carried: { select: `${isKeyless} as __keyless`, reads: ['_file'] } };
  const { fresh, held, key } = await sidesOf({ ...input, silver: { ...silver, files } }, identity);
  const rows = `(select *, true as __fresh from ${fresh}${held ? ` union all select *, false from ${held}` : ''})`;
  // `across_files` counts the copies that files have, and has judged those already.
  const loses = rules.settings.dedup === 'row' ? '__keyless or' : 'not __keyless and';
  return `select _seq from ${sharingHash(rows)} window equal as (partition by ${idents(key)} order by __fresh, _seq)
    qualify __fresh and row_number() over equal > 1 and (${loses} first_value(__keyless) over equal)`;
}
