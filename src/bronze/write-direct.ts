/** Writes a bronze data file straight from the row buffer, without DuckDB. */
import { present } from '../core/errors.js';
import { type Buffered, notedFrom } from '../decode/records.js';
import type { AddFile } from '../delta/actions.js';
import { writeColumns } from '../delta/write-columns.js';
import { withTypeHints } from '../lake/stored/bronze.js';
import type { Value } from '../parquet/chunk.js';
import type { Section } from '../parquet/file.js';
import { Runs } from '../parquet/runs.js';
import { type Placed, type Target, typesOf } from './columns.js';

export async function writeDirect(target: Target, group: readonly Placed[], signal?: AbortSignal): Promise<AddFile[]> {
  const content = { sections: group.map(sectionOf), runs: notesOf(target, group) };
  const { file, summaries } = await writeColumns(target.table, target.layout, content, signal);
  const hints = [...summaries].map(([name, summary]) => [name, summary.hints ?? []] as const);
  return [withTypeHints(file, hints)];
}

function bufferedOf({ records }: Placed): Buffered {
  return present(records.buffered, 'buffered rows');
}

/** Maps a column name in these records to its name in bronze. */
function renaming({ names }: Placed): (name: string) => string {
  const columns = new Map([...names].map(([column, name]) => [name, column]));
  return (name) => columns.get(name) ?? name;
}

function sectionOf(placed: Placed): Section {
  const { stretches, slots } = bufferedOf(placed);
  const rename = renaming(placed);
  return { stretches, slots: new Map([...slots].map(([name, slot]) => [rename(name), slot])) };
}

function notesOf({ ingestedAt }: Target, group: readonly Placed[]): Map<string, Runs> {
  const noted = new Map<string, Runs>();
  let rows = 0;
  for (const placed of group) {
    const rename = renaming(placed);
    const renameAll = (names: Value | null): Value | null => names && String(names).split(',').map(rename).join();
    for (const [name, runs] of bufferedOf(placed).notes) {
      if (name !== '_delivery') notedFrom(noted, name, rows).append(runs, name === '_nested' ? renameAll : undefined);
    }
    const own = new Runs().append(bufferedOf(placed).notes.get('_delivery')).padTo(placed.records.count);
    notedFrom(noted, '_delivery', rows).append(own, (delivery) => delivery ?? placed.delivery);
    const types = typesOf(placed);
    if (types) notedFrom(noted, '_types', rows).push(types, placed.records.count);
    rows += placed.records.count;
  }
  return noted
    .set('_seq', new Runs(true).push(group[0]?.firstSeq ?? 0, rows))
    .set('_ingested_at', new Runs().push(Math.floor(ingestedAt) * 1000, rows));
}
