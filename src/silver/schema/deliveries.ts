import { groupBy, unique } from '../../core/collections.js';
import type { StatedTypes } from '../../decode/stated-types.js';
import type { Field } from '../../delta/schema.js';
import { ident, list, literal } from '../../sql/quote.js';
import type { Session } from '../../sql/session.js';
import type { Path } from '../state.js';
import { holdsObject } from '../transform/nested.js';

/** One landed file, or one batch of other records, as far as it lies in the rows being planned. */
export interface Delivery {
  readonly id: number;
  readonly firstSeq: number;
  readonly lastSeq: number;
  readonly file?: string;
  /** Those of the columns asked about that have a value here which is not an object. */
  readonly valued: readonly string[];
  /** The columns that hold an object in some row. */
  readonly nested: readonly string[];
  /** What its source states, by bronze column. */
  readonly types?: StatedTypes;
}

/** A nested key whose value is not itself an object, such as `address.city`. */
export interface Leaf {
  readonly path: Path;
  /** It is never more than null or `{}`, so it may yet turn out to be an object. */
  readonly empty: boolean;
  /** JSON has it as a number, without quotes. */
  readonly isNumber?: boolean;
}

/** In order of arrival. */
export async function listDeliveries(
  session: Session,
  rows: string,
  asked: readonly Field[],
  mayNest: boolean,
): Promise<Delivery[]> {
  const valued = asked.map(({ name }) =>
    mayNest ? `bool_or(${ident(name)} is not null and not ${holdsObject(name)})` : `count(${ident(name)}) > 0`,
  );
  const found = await session.rows<{
    id: string;
    first_seq: string;
    last_seq: string;
    file: string | null;
    valued: boolean[];
    nested: string | null;
  }>(
    `select _delivery as id, min(_seq) as first_seq, max(_seq) as last_seq, any_value(_file) as file,
       ${list(valued)} as valued, string_agg(distinct _nested, ',') as nested
     from ${rows} group by _delivery order by min(_seq)`,
  );
  return found.map((row) => ({
    id: Number(row.id),
    firstSeq: Number(row.first_seq),
    lastSeq: Number(row.last_seq),
    file: row.file ?? undefined,
    valued: asked.filter((_, index) => row.valued[index]).map(({ name }) => name),
    nested: unique(row.nested?.split(',') ?? []),
  }));
}

/** The leaves of the objects in these columns, by delivery, in order of first appearance. */
export async function listLeaves(
  session: Session,
  rows: string,
  columns: readonly string[],
): Promise<Map<number, Leaf[]>> {
  if (columns.length === 0) return new Map();
  const shapes = columns.map((name) => `case when ${holdsObject(name)} then json_structure(${ident(name)}) end`);
  const found = await session.rows<{ id: string; name: string; shape: string }>(
    `select _delivery as id, __name as name, __shape as shape
     from (select _delivery, _seq, unnest(${list(columns.map(literal))}) as __name, unnest(${list(shapes)}) as __shape
           from ${rows})
     where __shape like '{%' group by all order by min(_seq)`,
  );
  const byDelivery = [...groupBy(found, ({ id }) => Number(id))].map(([id, shapesOfOne]) => {
    const all = shapesOfOne.flatMap(({ name, shape }) => leavesOf([name], JSON.parse(shape)));
    const byPath = [...groupBy(all, ({ path }) => JSON.stringify(path)).values()];
    return [
      id,
      byPath.flatMap(
        (same) => same.find(({ isNumber }) => isNumber) ?? same.find(({ empty }) => !empty) ?? same.slice(0, 1),
      ),
    ] as const;
  });
  return new Map(byDelivery);
}

function leavesOf(path: Path, shape: unknown): Leaf[] {
  if (typeof shape !== 'object' || shape === null || Array.isArray(shape)) {
    return [{ path, empty: shape === 'NULL' || shape === 'JSON', isNumber: shape === 'DOUBLE' }];
  }
  return Object.entries(shape).flatMap(([key, member]) => leavesOf([...path, key], member));
}
