/** What bronze knows of a table's rows: the latest change of each key, not counting replays. */
import { findColumn } from '../../../core/headers.js';
import type { Snapshot } from '../../../delta/snapshot.js';
import { scanMatching } from '../../../lake/key-index/lookup.js';
import { headedColumns } from '../../../lake/stored/bronze.js';
import { hasChanges, IS_DELETED } from '../../../lake/stored/messages.js';
import { ident, list, literal } from '../../../sql/quote.js';
import { scanFiles } from '../../../sql/scan.js';
import type { Session } from '../../../sql/session.js';
import type { DeltaTable } from '../../../delta/table.js';
import type { Layout } from '../../../delta/change.js';
import { POSITION } from './position.js';

const OWN = ['_topic', '_key', '_op', '_change', '_seq'];

export interface StoredKey {
  readonly key: string;
  /** Whether its latest change is no delete. */
  readonly isLive: boolean;
  /** Whether the last message with this key was a delete, be it a replay. */
  readonly endsInDelete: boolean;
  /** Those of the digests that were asked about which are among its changes. */
  readonly changes: readonly string[] | null;
  /** By header, as JSON: the columns that were asked for, in its last row before any delete. */
  readonly values?: ReadonlyMap<string, string>;
}

export class History {
  constructor(
    private readonly session: Session,
    private readonly table: DeltaTable,
    private readonly bronze: Snapshot | undefined,
    private readonly topic: string,
  ) {}

  /** Those of the keys that bronze has. */
  async of(keys: readonly string[], changes: readonly string[], headers: readonly string[]): Promise<StoredKey[]> {
    const { session, table, bronze } = this;
    if (!bronze || !hasChanges(bronze.fields) || keys.length === 0) return [];
    const sought = await session.materialize('keys', `select ${unnested(keys)} as _key`);
    const rows = await scanMatching(session, table, this.#layout(OWN), bronze.files, {
      relation: sought.name,
      columns: ['_key'],
    });
    const { name: found } = await session.materialize(
      'history',
      `select _key as key, not arg_max(${IS_DELETED}, _seq) filter (__first) as "isLive",
         arg_max(${IS_DELETED}, _seq) as "endsInDelete", list(_change) filter (__first and _change in (select ${unnested(changes)})) as changes,
         max(_seq) filter (__first and not ${IS_DELETED}) as _seq
       from ${this.#changes(rows)} group by _key`,
    );
    const values = await this.#values(found, headers);
    const stored = await session.rows<StoredKey>(`select * exclude (_seq) from ${found}`);
    return stored.map((one) => ({ ...one, values: values.get(one.key) }));
  }

  /** Each key whose latest change is no delete, with what its `source` says of that change's position, as JSON. */
  async live(): Promise<{ key: string | null; source: string | null }[]> {
    const { session, table, bronze } = this;
    if (!bronze || !hasChanges(bronze.fields)) return [];
    const rows = await scanFiles(session, table, this.#layout([...OWN, '_source']), bronze.files);
    const position = POSITION.map((name) => `${literal(name)}, _source -> ${literal(name)}`).join(', ');
    const narrow = `(select * replace (json_object(${position})::varchar as _source) from ${rows})`;
    return session.rows(
      `select _key as key, arg_max_null(_source, _seq) as source from ${this.#changes(narrow)} where __first
       group by _key having _key is null or not arg_max(${IS_DELETED}, _seq)`,
    );
  }

  /** Only one row of each key is read for its values, which are large. */
  async #values(found: string, headers: readonly string[]): Promise<Map<string, Map<string, string>>> {
    const { session, table, bronze } = this;
    const stored = headedColumns(bronze);
    const columns = headers.flatMap((header) => {
      const name = findColumn(header, stored)?.name;
      return name === undefined ? [] : [{ header, name }];
    });
    if (!bronze || columns.length === 0) return new Map();
    const names = columns.map(({ name }) => name);
    const sought = { relation: `(select _seq from ${found} where _seq is not null)`, columns: ['_seq'] };
    const scan = await scanMatching(session, table, this.#layout(['_key', '_seq', ...names]), bronze.files, sought);
    const rows = await session.rows<{ key: string; texts: (string | null)[] }>(
      `select _key as key, ${list(names.map(ident))} as texts from ${scan}`,
    );
    const byHeader = (texts: readonly (string | null)[]): Map<string, string> =>
      new Map(columns.map(({ header }, index) => [header, JSON.stringify(texts[index])]));
    return new Map(rows.map(({ key, texts }) => [key, byHeader(texts)]));
  }

  #changes(rows: string): string {
    return `(select *, row_number() over (partition by _change order by _seq) = 1 as __first from ${rows}
      where _topic = ${literal(this.topic)} and _change is not null)`;
  }

  #layout(names: readonly string[]): Layout {
    return { fields: this.bronze?.fields.filter(({ name }) => names.includes(name)) ?? [], partitionBy: [] };
  }
}

/** One text is parsed far faster than a list of as many literals. */
function unnested(texts: readonly string[]): string {
  return `unnest(from_json(${literal(JSON.stringify(texts))}, '["varchar"]'))`;
}
