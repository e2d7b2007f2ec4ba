/**
 * Fills in what change events leave to their reader, from the changes before them: large values that an update left
 * out, the rows that a truncate removes, and a delete of which compaction has left only the tombstone. It is done before
 * bronze, so that each row there is whole and silver can be rebuilt from any of them.
 */
import { unique } from '../../../core/collections.js';
import type { Notice } from '../../../core/notices.js';
import { OPEN_BRACE } from '../../../decode/bytes/ascii.js';
import { faultIn, membersIn, objectOf } from '../../../decode/json/members.js';
import type { Row } from '../consume/reader.js';
import { type Change, digestOf } from './change.js';
import type { History } from './history.js';
import { isAfter, positionOf } from './position.js';

/** What the changes so far say of one key. */
interface KeyState {
  isLive: boolean;
  endsInDelete: boolean;
  /** Of its latest change, if that is in this batch. */
  source?: Buffer;
  isInBatch?: boolean;
  /** Its last row before any delete: a JSON object, or JSON values by column. */
  values?: Buffer | ReadonlyMap<string, string>;
}

/** The header of the delete that is the first half of a change of key. */
const NEW_KEY = '__debezium.newkey';

const NO_KEY =
  'it is a truncate, and the rows that it removes have no key with named columns, so they stay. Give the table a primary key';

function lostValue(column: string): Notice {
  const message =
    `An update left out the large value of "${column}", and no earlier change of its row was read, so it is NULL there. ` +
    'Have Debezium take a snapshot of the table, or give the table REPLICA IDENTITY FULL.';
  return { key: `debezium:omitted:${column}`, message };
}

/** The rows for bronze, in order. A tombstone stays, to be counted. */
export async function completed(read: readonly Row[], history: History): Promise<Row[]> {
  const rows = withOldKeys(read);
  const wanted = keysToLookUp(rows);
  if (wanted.length === 0 && !rows.some(({ change }) => change?.op === 't' || change?.omitted.length)) return rows;
  const table = new Table(history);
  await table.recall(wanted, rows);
  const all: Row[] = [];
  for (const row of rows) {
    const made = row.change?.op === 't' ? await table.truncate(row, row.change) : table.apply(row);
    for (const one of made) all.push(one);
  }
  return all;
}

/** A header spells a date or a decimal otherwise than a key does. The delete that came with it has the key itself. */
function withOldKeys(rows: readonly Row[]): Row[] {
  const deleted = new Map<string | undefined, Row | undefined>();
  return rows.map((row) => {
    const { change } = row;
    // Where two deletes share a place, it does not tell which is meant.
    if (change?.op === 'd' && row.headers?.includes(NEW_KEY))
      deleted.set(change.place, deleted.has(change.place) ? undefined : row);
    const oldKey = change?.oldKey === undefined ? undefined : deleted.get(change.place)?.key?.toString();
    return change && oldKey !== undefined ? { ...row, change: { ...change, oldKey } } : row;
  });
}

/** Nearly every tombstone follows its delete in the same batch, and needs nothing. */
function keysToLookUp(rows: readonly Row[]): string[] {
  const [wanted, deleted] = [new Set<string>(), new Set<string>()];
  const hasTruncate = rows.some(({ change }) => change?.op === 't');
  for (const { key: bytes, change, isTombstone } of rows) {
    const key = bytes?.toString();
    if (key === undefined) continue;
    // Before a truncate, it matters which of the changes are replays.
    if (hasTruncate || change?.omitted.length || (isTombstone && !deleted.has(key))) wanted.add(key);
    if (change?.omitted.length && change.oldKey !== undefined) wanted.add(change.oldKey);
    if (change?.op === 'd') deleted.add(key);
    else if (change) deleted.delete(key);
  }
  return [...wanted];
}

class Table {
  readonly #keys = new Map<string, KeyState>();
  readonly #seen = new Set<string>();
  #stored: ReturnType<History['live']> | undefined;
  #hasKeylessRows = false;

  constructor(private readonly history: History) {}

  async recall(keys: readonly string[], rows: readonly Row[]): Promise<void> {
    const wanted = new Set<string | undefined>(keys);
    const ids = rows.flatMap(({ key, change }) => (change && wanted.has(key?.toString()) ? change.id : []));
    const columns = unique(rows.flatMap(({ change }) => change?.omitted ?? []));
    for (const { key, changes, ...state } of await this.history.of(keys, ids, columns)) {
      this.#keys.set(key, state);
      for (const id of changes ?? []) this.#seen.add(id);
    }
  }

  apply(row: Row): Row[] {
    const { change, key, topic, partition, offset } = row;
    if (change) return [this.#note(this.#filled(row, change), change)];
    const state = row.isTombstone && key && hasColumns(key) && this.#keys.get(key.toString());
    if (!state || !state.isLive || state.endsInDelete) return [row];
    return [
      row,
      this.#deletion(row, key, { op: 'd', id: digestOf(topic, partition, offset, row.timestamp), omitted: [] }),
    ];
  }

  /** A delete for each row that the table had. A change from after the truncate may have overtaken it in another partition. */
  async truncate(row: Row, change: Change): Promise<Row[]> {
    const stored = await (this.#stored ??= this.history.live());
    const live = new Map<string | null, Buffer | string | null | undefined>(
      stored.map(({ key, source }) => [key, source]),
    );
    for (const [key, { isLive, source, isInBatch }] of this.#keys) {
      if (isInBatch && isLive) live.set(key, source);
      else if (isInBatch) live.delete(key);
    }
    const position = positionOf(change.source);
    const gone = [...live]
      .flatMap(([key, source]) => (isAfter(positionOf(source), position) ? [] : [key ?? '']))
      .sort();
    const keys = gone.map((key) => Buffer.from(key));
    if (this.#hasKeylessRows || !keys.every(hasColumns))
      return [{ ...row, value: row.arrival.record.value ?? row.value, error: NO_KEY, change: undefined }];
    return keys.map((key) => this.#deletion(row, key, { ...change, id: digestOf(change.id, key.toString()) }));
  }

  #deletion(cause: Row, key: Buffer, change: Change): Row {
    return this.#note({ ...cause, key, value: key, change, isTombstone: false }, change);
  }

  #filled(row: Row, { omitted, oldKey = row.key?.toString() }: Change): Row {
    if (omitted.length === 0) return row;
    const { values } = (oldKey === undefined ? undefined : this.#keys.get(oldKey)) ?? {};
    const earlier = Buffer.isBuffer(values) ? membersIn(values) : values;
    const columns = new Map<string, Buffer | string>(membersIn(row.value));
    for (const name of omitted) columns.set(name, earlier?.get(name) ?? 'null');
    const lost = omitted.find((name) => String(columns.get(name)) === 'null');
    return { ...row, value: objectOf(columns), guess: lost === undefined ? row.guess : lostValue(lost) };
  }

  #note(row: Row, { op, id, source }: Change): Row {
    const key = row.key?.toString();
    this.#hasKeylessRows ||= key === undefined;
    if (key === undefined) return row;
    const isDelete = op === 'd' || op === 't';
    const state = this.#keys.get(key) ?? { isLive: false, endsInDelete: false };
    this.#keys.set(key, Object.assign(state, { endsInDelete: isDelete }));
    if (this.#seen.has(id)) return row;
    this.#seen.add(id);
    Object.assign(state, { isLive: !isDelete, source, isInBatch: true }, !isDelete && { values: row.value });
    return row;
  }
}

function hasColumns(key: Buffer): boolean {
  return key[0] === OPEN_BRACE && faultIn(key, 0) === undefined;
}
