import { type ErrorKind, LakefeedError, messageOf } from '../core/errors.js';
import type { DataType } from '../delta/schema.js';
import { typeName } from '../delta/type-names.js';
import type { ResultColumn, Session } from '../sql/session.js';
import { nodesOf, parseSelect, type SyntaxNode } from '../sql/syntax.js';

/** Squares of larger values would overflow. */
const LARGEST_VALUE = 1e100;

const ADDITIVE_FUNCTIONS = new Set(['count', 'count_star', 'count_if', 'countif', 'sum', 'fsum']);

export interface Points {
  /** A temporary table with a row for each distinct time: `ms`, the `total` of its values, and their number, `rows`. */
  readonly table: string;
  /** Rows that have no time or no finite value. */
  readonly skipped: number;
  /** Whether the value is a count or a sum, which is zero where there are no rows. */
  readonly additive: boolean;
}

/** Runs a query that gives a time and a number, in either order. */
export async function readPoints(session: Session, sql: string, where: string): Promise<Points> {
  const refuse = (kind: ErrorKind) => (cause: unknown) => {
    throw new LakefeedError(kind, { where, why: messageOf(cause) }, { cause });
  };
  const tree = await parseSelect(session, sql, where);
  const columns = await session.describe(sql).catch(refuse('usage'));
  const time = columns.findIndex(({ type }) => type === 'date' || type === 'timestamp');
  const value = columns.findIndex(({ type }) => isNumber(type));
  if (columns.length !== 2 || time < 0 || value < 0) throw wrongColumns(columns, where);

  const names = time === 0 ? 't, v' : 'v, t';
  const result = await session.materialize('result', sql).catch(refuse('data'));
  const { name: table } = await session.materialize(
    'points',
    `select epoch_ms(t) as ms, fsum(v::double) as total, count(*) as rows
     from ${result.name} as result(${names}) where isfinite(t) and isfinite(v::double) group by 1`,
  );
  const { kept, largest } = await session.row<{ kept: number; largest: number | string | null }>(
    `select coalesce(sum(rows), 0)::double as kept, max(abs(total)) as largest from ${table}`,
  );
  if (!(Number(largest) <= LARGEST_VALUE)) {
    const why = `its values reach ${largest}, and a forecast takes them up to ${LARGEST_VALUE}`;
    throw new LakefeedError('data', { where, why, fix: 'Filter or scale them in the query.' });
  }
  return {
    table,
    skipped: result.rows - kept,
    additive: isAdditive((tree.select_list as SyntaxNode[] | undefined)?.[value]),
  };
}

function isNumber(type: DataType): boolean {
  return typeof type === 'string' && /^(byte|short|integer|long|float|double|decimal)/.test(type);
}

/** One count or sum, perhaps rounded, cast or scaled. A ratio of two is not. */
function isAdditive(expression: SyntaxNode | undefined): boolean {
  const calls = [...nodesOf(expression)].filter((node) => node.class === 'FUNCTION');
  return calls.filter((call) => ADDITIVE_FUNCTIONS.has(String(call.function_name))).length === 1;
}

function wrongColumns(columns: readonly ResultColumn[], where: string): LakefeedError {
  const found = columns.map(({ name, type }) => `${name} (${typeName(type)})`).join(', ');
  return new LakefeedError('usage', {
    where,
    why: `the query must give one date or timestamp and one number, but gives ${found}`,
    fix: 'Write it like: select day, count(*) from gold.sales group by day',
  });
}
