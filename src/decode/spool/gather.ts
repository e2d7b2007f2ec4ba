/** Parts to `Records`. Alike neighbours share one scan: small files cost next to nothing, and large ones less memory. */
import { writeFileSync } from 'node:fs';
import type { OwnColumn, Records } from '../records.js';
import { type Origin, type Part, rowsOf, type SpooledPart, type SpoolLayout } from './parts.js';
import { spoolQuery, withOrigins } from './query.js';
import { DATA_FILE, type Piece, type Spool } from './spool.js';

interface Group {
  layout: SpoolLayout;
  readonly piece: Piece;
  readonly members: SpooledPart[];
}

export function gather(spool: Spool, parts: readonly Part[]): Records[] {
  const groups: (Group | Exclude<Part, SpooledPart>)[] = [];
  for (const part of parts) {
    const last = groups.at(-1);
    if (!('piece' in part)) groups.push(part);
    else if (!(last && 'members' in last && absorb(last, part))) {
      groups.push({ layout: part.layout, piece: { ...part.piece, held: [...part.piece.held] }, members: [part] });
    }
  }
  return groups.map((group) =>
    'members' in group ? traced(spooled(spool, group), group.members) : traced(group.records, [group]),
  );
}

function absorb(group: Group, part: SpooledPart): boolean {
  const [into, { piece }] = [group.piece, part];
  const fits = into.rows + piece.rows <= DATA_FILE.rows && into.bytes + piece.bytes <= DATA_FILE.bytes;
  // A group is all in memory or all on disk, so that its order is that of one list.
  const layout = fits && !into.path === !piece.path && merged(group.layout, part.layout, into.rows);
  if (!layout) return false;
  group.layout = layout;
  group.members.push(part);
  into.held.push(...piece.held);
  into.rows += piece.rows;
  into.bytes += piece.bytes;
  into.longest = Math.max(into.longest, piece.longest);
  return true;
}

/** The layout that reads the rows of both, if no column has two slots and no slot two meanings. */
function merged(first: SpoolLayout, second: SpoolLayout, rowsBefore: number): SpoolLayout | undefined {
  if (first.delimiter !== second.delimiter || first.newline !== second.newline) return undefined;
  const slots = slotsOf(first);
  const taken = new Set(slots.values());
  for (const [meaning, slot] of slotsOf(second)) {
    if (slots.has(meaning) ? slots.get(meaning) !== slot : taken.has(slot)) return undefined;
  }
  const added = second.columns.filter(({ folded }) => !slots.has(folded));
  return {
    ...first,
    columns: [...first.columns, ...added.map((column) => ({ ...column, since: column.since + rowsBefore }))],
    own: new Map([...first.own, ...second.own]),
    width: Math.max(first.width, second.width),
    ragged: first.ragged || second.ragged || first.width !== second.width,
  };
}

function slotsOf({ columns, own }: SpoolLayout): Map<string, number> {
  return new Map([...own, ...columns.map(({ folded, slot }) => [folded, slot] as const)]);
}

function spooled(spool: Spool, { layout, piece, members }: Group): Records {
  const paths = members.flatMap((member) => member.piece.path ?? []);
  if (paths.length === 0) {
    const path = spool.temporaryPath();
    writeFileSync(path, Buffer.concat(piece.held.splice(0)));
    paths.push(path);
  }
  for (const member of members) member.piece.held = [];
  return {
    count: piece.rows,
    bytes: piece.bytes,
    columns: layout.columns.map(({ name, header, since }) => ({ name, header, since })),
    own: [...layout.own.keys()],
    query: spoolQuery(paths, layout, piece),
  };
}

function traced(records: Records, parts: readonly Part[]): Records {
  const runs = parts.flatMap((part): (Origin & { rows: number })[] =>
    part.origin ? [{ ...part.origin, rows: rowsOf(part) }] : [],
  );
  if (runs.length === 0) return records;
  const own: OwnColumn[] = [...records.own, '_file', '_row', '_delivery'];
  return { ...records, own, query: withOrigins(records.query, runs) };
}
