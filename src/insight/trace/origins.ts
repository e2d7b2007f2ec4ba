/** From silver rows to where they came from. */
import type { TableName } from '../../lake/lake.js';
import { LINEAGE_FIELDS } from '../../lake/stored/bronze.js';
import { idents, literal } from '../../sql/quote.js';
import type { Session } from '../../sql/session.js';

export interface Origin {
  readonly table: TableName;
  /** Relative to landing. Null for a record from a topic or a database. */
  readonly file: string | null;
  readonly topic: string | null;
  readonly partition: number | null;
  /** When the first of these rows reached bronze, which tells apart the versions of a replaced file. */
  readonly ingested_at: string;
  /** What `ranges` counts: the file's rows, the partition's offsets, or else bronze's `_seq`. */
  readonly unit: 'row' | 'offset' | 'seq';
  readonly count: number;
  /** Runs of consecutive numbers, both ends included: the first `MOST_RANGES` of them. */
  readonly ranges: readonly (readonly [number, number])[];
}

const MOST_RANGES = 1000;

/** One entry for each version of a file and each partition, in order of arrival. A row reached twice counts once. */
export async function summarise(
  session: Session,
  found: readonly { table: TableName; relation: string }[],
): Promise<Origin[]> {
  if (found.length === 0) return [];
  const columns = idents(LINEAGE_FIELDS.map(({ name }) => name));
  const records = found.map(({ table, relation }) => `select ${literal(table)} as _table, ${columns} from ${relation}`);
  const place = '"table", file, delivery, topic, "partition", unit';
  return session.rows<Origin>(
    `with placed as (
       select _table as "table", _file as file, if(_file is null, null, _delivery) as delivery, _topic as topic,
         _partition as "partition", _ingested_at, _seq,
         case when _file is not null then 'row' when _offset is not null then 'offset' else 'seq' end as unit,
         case unit when 'row' then _row when 'offset' then _offset else _seq end as number
       from (select distinct * from (${records.join(' union all ')}))),
     runs as (
       select ${place}, [min(number), max(number)]::double[] as run, count(*) as size, min(_seq) as seq,
         min(_ingested_at) as ingested
       from (select *, number - dense_rank() over (partition by ${place} order by number) as island from placed)
       group by ${place}, island)
     select "table", file, topic, "partition", strftime(min(ingested), '%Y-%m-%dT%H:%M:%S.%gZ') as ingested_at, unit,
       sum(size)::double as count, min(run, ${MOST_RANGES}) as ranges
     from runs group by ${place} order by "table", min(seq)`,
  );
}
