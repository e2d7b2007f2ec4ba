/** Parts to `Records`. Neighbouring parts with compatible columns are joined, so that small files cost little. */
import { sum } from '../../core/collections.js';
import type { Value } from '../../parquet/chunk.js';
import type { Runs } from '../../parquet/runs.js';
import { literal } from '../../sql/quote.js';
import { notedFrom, type Records, reselected, type SystemColumn, type Workspace } from '../records.js';
import type { BufferedColumn, BufferedPart, BufferLayout, Origin, Part } from './parts.js';
import { bufferQuery } from './query.js';
import { DATA_FILE } from './row-buffer.js';

interface Group {
  layout: BufferLayout;
  rows: number;
  bytes: number;
  readonly members: BufferedPart[];
}

export function gather(workspace: Workspace, parts: readonly Part[]): Records[] {
  const groups: (Group | Records)[] = [];
  for (const part of parts) {
    const last = groups.at(-1);
    if (!('piece' in part)) groups.push(part.origin ? traced(part.records, part.origin) : part.records);
    else if (!(last && 'members' in last && absorb(last, part))) {
      groups.push({ layout: part.layout, rows: part.piece.rows, bytes: part.piece.bytes, members: [part] });
    }
  }
  return groups.map((group) => ('members' in group ? recordsOf(workspace, group) : group));
}

/** Adds `_file`, `_row` and `_delivery` to records that the engine reads. */
export function traced(records: Records, { file, delivery, firstRow }: Origin): Records {
  const select = `*, ${literal(file)} as _file, ${delivery}::bigint as _delivery, _n + ${firstRow - 1} as _row`;
  return reselected(records, select, { system: [...records.system, '_file', '_row', '_delivery'] });
}

function absorb(group: Group, part: BufferedPart): boolean {
  const { rows, bytes } = part.piece;
  const fits = group.rows + rows <= DATA_FILE.rows && group.bytes + bytes <= DATA_FILE.bytes;
  const layout = fits && merged(group.layout, part.layout, group.rows);
  if (!layout) return false;
  group.layout = layout;
  group.members.push(part);
  group.rows += rows;
  group.bytes += bytes;
  return true;
}

/**
 * A layout for the rows of both; undefined if they put one column in different slots, or different ones in the same,
 * or gave one name to different headers. Bronze decides whether those are one column.
 */
function merged(first: BufferLayout, second: BufferLayout, rowsBefore: number): BufferLayout | undefined {
  if (isSameLayout(first, second)) return first;
  const headers = new Map(first.columns.map(({ folded, header }) => [folded, header]));
  if (second.columns.some(({ folded, header }) => (headers.get(folded) ?? header) !== header)) return undefined;
  const shared = second.columns.filter(({ folded }) => headers.has(folded));
  if (!statesAlike(first, second, shared)) return undefined;
  const slots = slotsOf(first);
  const taken = new Set(slots.values());
  for (const [meaning, slot] of slotsOf(second)) {
    if (slots.has(meaning) ? slots.get(meaning) !== slot : taken.has(slot)) return undefined;
  }
  const added = second.columns.filter(({ folded }) => !slots.has(folded));
  return {
    columns: [...first.columns, ...added.map((column) => ({ ...column, since: column.since + rowsBefore }))],
    system: new Map([...first.system, ...second.system]),
    types: first.types && new Map([...first.types, ...(second.types ?? [])]),
  };
}

/** Joined rows share one statement of types, so it must be true of each. */
function statesAlike(
  { types: first }: BufferLayout,
  { types: second }: BufferLayout,
  shared: readonly BufferedColumn[],
): boolean {
  return first && second ? shared.every(({ name }) => first.get(name) === second.get(name)) : first === second;
}

/** A short cut for the usual batch, of many files with one header. */
function isSameLayout(first: BufferLayout, second: BufferLayout): boolean {
  const isSame = ({ header, name, slot }: BufferedColumn, index: number): boolean => {
    const other = first.columns[index];
    return other?.header === header && other.name === name && other.slot === slot;
  };
  return second.system.size === 0 && second.columns.every(isSame) && statesAlike(first, second, second.columns);
}

function slotsOf({ columns, system }: BufferLayout): Map<string, number> {
  return new Map([...system, ...columns.map(({ folded, slot }) => [folded, slot] as const)]);
}

function recordsOf(workspace: Workspace, { layout, rows, bytes, members }: Group): Records {
  const notes = notesOf(members, layout);
  const buffered = {
    stretches: members.flatMap(({ piece }) => piece.stretches),
    slots: new Map([...layout.system, ...layout.columns.map(({ name, slot }) => [name, slot] as const)]),
    notes,
  };
  const deliveries = notes.get('_delivery')?.padTo(rows).list ?? [];
  const gap = deliveries.findIndex(({ value }) => value === null);
  let query: Promise<string> | undefined;
  return {
    count: rows,
    bytes,
    columns: layout.columns.map(({ name, header, since }) => ({ name, header, since })),
    types: layout.types,
    system: [...layout.system.keys(), ...notes.keys()],
    query: () => (query ??= bufferQuery(workspace, buffered, rows)),
    buffered,
    firstUndelivered: gap < 0 ? undefined : sum(deliveries.slice(0, gap).map((run) => run.rows)),
  };
}

function notesOf(members: readonly BufferedPart[], { columns }: BufferLayout): Map<SystemColumn, Runs> {
  const names = new Map(columns.map(({ slot, name }) => [String(slot), name]));
  const named = (slots: Value | null): Value | null =>
    slots && String(slots).replace(/\d+/g, (slot) => names.get(slot) ?? '');
  const notes = new Map<SystemColumn, Runs>();
  let before = 0;
  const column = (name: SystemColumn): Runs => notedFrom(notes, name, before);
  for (const { piece, origin } of members) {
    for (const [name, runs] of piece.notes) column(name).append(runs, name === '_nested' ? named : undefined);
    if (origin) {
      column('_file').push(origin.file, piece.rows);
      column('_row').push(origin.firstRow, piece.rows);
      column('_delivery').push(origin.delivery, piece.rows);
    }
    before += piece.rows;
  }
  return notes;
}
