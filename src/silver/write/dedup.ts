/** Finds a batch's duplicates under each kind of `dedup`. The only state is the lake's own tables. */
import type { Field } from '../../delta/schema.js';
import { idents, literal, sameValues } from '../../sql/quote.js';
import type { Session } from '../../sql/session.js';
import { dedupKey } from '../rules/parse.js';
import { columnNamed, eventTime } from '../transform/constraints.js';
import { jsonPointer } from '../transform/nested.js';
import { repeatsAcrossFiles } from './dedup-files.js';
import { wholeRowRepeats } from './dedup-messages.js';
import { type DedupInput, repeats, rowFields, sharingHash, type Sides, sidesOf, wholeRow } from './dedup-sides.js';
import { repeatsWithin } from './dedup-window.js';
import type { Processed } from './reread.js';

/** A query for the `_seq` of each duplicate, or undefined if the stream keeps them all. */
export async function findDuplicates(input: DedupInput, processed: Processed): Promise<string | undefined> {
  const { rules, batch } = input;
  const { dedup, watermark } = rules.settings;
  if (dedup === false) return undefined;
  const named = dedupKey(rules.settings).map((key) => columnNamed(rules, batch.fields, key, 'dedup'));
  if (dedup === 'row') return wholeRowRepeats(input, async (rows, identity) => repeats(await sidesOf(rows, identity)));
  if (dedup === 'across_files')
    return wholeRowRepeats(input, (rows, identity) => repeatsAcrossFiles(rows, identity, processed));

  const rescued = named.map(rescuedText);
  if (!Array.isArray(dedup)) {
    const reads = [...rowFields(input).map(({ name }) => name), '_rescued'];
    const carried = { select: `row(${idents(reads)}) as __row`, reads };
    return unchanged(await sidesOf(input, { fields: named, rescued, carried }));
  }
  const time = eventTime(rules, batch.fields);
  // With the event time in the key, a repeat has the same time and the window decides nothing.
  if (!watermark || !time || named.includes(time.column))
    return repeats(await sidesOf(input, { fields: named, rescued }));
  const window = { ...time, delay: watermark.delay };
  return repeatsInWindow(
    input.session,
    await sidesOf(input, { fields: named, rescued: [...rescued, rescuedText(time.column)], window }),
    watermark.delay,
  );
}

/** The first row of the batch that equals an earlier row of its own file, if there is one. */
export async function firstRepeatInFile(input: DedupInput): Promise<{ file: string; row: number } | undefined> {
  const { session, rules, batch } = input;
  const { fields, rescued } = wholeRow(input);
  const sides = await sidesOf(input, { fields: [...fields, columnNamed(rules, [], '_delivery', 'dedup')], rescued });
  const [first] = await session.rows<{ file: string; row: number }>(
    `select _file as file, _row::double as "row" from ${batch.table}
     where _delivery > 0 and _seq in (${repeats(sides)}) order by _seq limit 1`,
  );
  return first;
}

function rescuedText({ name }: Field): string {
  return `json_extract_string(_rescued, ${jsonPointer([name])})`;
}

/** A row that is dropped equals the key's latest, so comparing each row with the one before it is enough. */
function unchanged({ fresh, held, key }: Sides): string {
  const latest =
    held &&
    `select *, false as fresh from ${held} qualify row_number() over (partition by ${idents(key)} order by _seq desc) = 1`;
  return `select _seq from (select *, true as fresh from ${fresh}${latest ? ` union all ${latest}` : ''})
    qualify fresh and __row is not distinct from lag(__row) over (partition by ${idents(key)} order by fresh, _seq)`;
}

async function repeatsInWindow(session: Session, { fresh, held, key }: Sides, delay: number): Promise<string> {
  const micros = BigInt(delay) * 1000n;
  const same = sameValues('fresh', 'held', key);
  const inSilver = held
    ? `select _seq from ${fresh} fresh semi join ${held} held on ${same} and held.__time between fresh.__time - ${micros} and fresh.__time + ${micros}
       union all select _seq from (from ${fresh} where __time is null) fresh semi join (from ${held} where __time is null) held on ${same}`
    : 'select null::bigint as _seq where false';
  const found = await session.materialize('held', inSilver);
  const contested = await session.rows<{ seqs: string[]; times: (string | null)[] }>(
    `select list(_seq order by _seq) as seqs, list(__time order by _seq) as times
     from ${sharingHash(`(from ${fresh} anti join ${found.name} using (_seq))`)} group by ${idents(key)} having count(*) > 1`,
  );
  const dropped = contested.flatMap(({ seqs, times }) =>
    repeatsWithin(
      times.map((time) => (time === null ? null : BigInt(time))),
      micros,
    ).map((index) => seqs[index]),
  );
  const inBatch = `select unnest(string_split(${literal(dropped.join(','))}, ','))::bigint`;
  return dropped.length > 0 ? `from ${found.name} union all ${inBatch}` : `from ${found.name}`;
}
