/** From SQL to DuckDB's syntax tree, and back to SQL that means the same. */
import { present } from '../../core/errors.js';
import { list, literal } from '../../sql/quote.js';
import type { Session } from '../../sql/session.js';
import { parseSelect } from '../../sql/syntax.js';
import { conjunctsOf } from './clauses.js';
import { castNode, constant, type Node, selectNode, transform, transformBelow, TRUE } from './tree.js';

/** A number that JavaScript could round is carried as `{"$digits": "..."}`. Within a string, its quotes are escaped. */
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?(?:\d[\d.eE+-]*|Infinity)/g;
const CARRIED_NUMBER = /\{"\$digits":"([^"]*)"\}/g;

/** The tree of exactly one SELECT. Anything else is refused as a usage error at `where`. */
export async function parseTree(session: Session, sql: string, where: string): Promise<Node> {
  const { json } = await session.row<{ json: string }>(`select json_serialize_sql(${literal(sql)}::varchar) as json`);
  const carried = json.replace(STRING_OR_NUMBER, (token) =>
    /^"|^-?\d{1,15}$/.test(token) ? token : `{"$digits":"${token}"}`,
  );
  const { statements = [] } = JSON.parse(carried) as { statements?: { node: Node }[] };
  if (statements.length !== 1) await parseSelect(session, sql, where);
  return printable(present(statements[0], 'a statement').node);
}

/** Replaces the nodes that DuckDB 1.5.6 would turn back into SQL with a different meaning, or run wrongly. */
function printable(tree: Node): Node {
  return transform(tree, (node) => {
    // It prints the double 1e3 as 1000.0, which is a decimal.
    if (node.class === 'CONSTANT' && node.value?.type.id === 'DOUBLE') {
      const { $digits } = node.value.value as { $digits: string };
      return { ...castNode(constant('VARCHAR', $digits), 'DOUBLE'), alias: node.alias };
    }
    // It prints a decimal without its type: `2.` as the integer 2, and `012.5` one digit narrower.
    if (node.class === 'CONSTANT' && node.value?.type.id === 'DECIMAL') {
      const { width, scale } = node.value.type.type_info ?? { width: 0, scale: 0 };
      const text = decimalText(node.value.value, scale);
      const readsBack = scale > 0 && text.replace(/\D/g, '').length === width;
      const cast = { ...castNode(constant('VARCHAR', text), 'DECIMAL'), cast_type: node.value.type, alias: node.alias };
      return readsBack || (scale > 0 && /^-?0\./.test(text) && width === scale) ? node : cast;
    }
    // It prints CROSS JOIN as a comma, which binds more loosely.
    if (node.ref_type === 'CROSS') {
      return printable({ ...node, ref_type: 'REGULAR', condition: TRUE });
    }
    // From 64 rows on, its ASOF join finds a match for a row whose time is NULL.
    if (node.ref_type === 'ASOF' && node.condition) {
      const compared = conjunctsOf(node.condition).filter(({ type = '' }) => /^COMPARE_(LESS|GREATER)/.test(type));
      const given = compared
        .flatMap(({ left = {}, right = {} }) => [left, right])
        .map((side) => ({ class: 'OPERATOR', type: 'OPERATOR_IS_NOT_NULL', children: [side] }));
      const condition = { class: 'CONJUNCTION', type: 'CONJUNCTION_AND', children: [node.condition, ...given] };
      return given.length > 0 ? transformBelow({ ...node, condition }, (part) => printable(part)) : undefined;
    }
    return undefined;
  });
}

/** A decimal constant, which the tree holds as a whole number of its smallest unit, in two halves if it is wide. */
function decimalText(value: unknown, scale: number): string {
  const whole = (part: unknown): bigint => {
    if (typeof part === 'number') return BigInt(part);
    const { $digits, upper, lower } = part as { $digits?: string; upper?: unknown; lower?: unknown };
    return $digits === undefined ? (whole(upper) << 64n) + whole(lower) : BigInt($digits);
  };
  const units = whole(value);
  const digits = String(units < 0n ? -units : units).padStart(scale + 1, '0');
  return (units < 0n ? '-' : '') + (scale === 0 ? digits : `${digits.slice(0, -scale)}.${digits.slice(-scale)}`);
}

async function render(session: Session, queries: readonly Node[]): Promise<string[]> {
  if (queries.length === 0) return [];
  const documents = queries.map((node) =>
    literal(JSON.stringify({ error: false, statements: [{ node }] }).replace(CARRIED_NUMBER, '$1')),
  );
  const rows = await session.rows<{ sql: string }>(`select json_deserialize_sql(unnest(${list(documents)})) as sql`);
  return rows.map(({ sql }) => sql);
}

export async function renderQuery(session: Session, query: Node): Promise<string> {
  return present((await render(session, [query]))[0], 'the rendered query');
}

/** Each expression as it would stand in a SELECT list, so with its alias if it has one. */
export async function renderExpressions(session: Session, expressions: readonly Node[]): Promise<string[]> {
  const queries = expressions.map((expression) => selectNode([expression], { type: 'EMPTY' }));
  return (await render(session, queries)).map((sql) => sql.slice('SELECT '.length));
}

/** What follows the word FROM. */
export async function renderFrom(session: Session, from: Node): Promise<string> {
  const sql = await renderQuery(session, selectNode([constant('INTEGER', 1)], from));
  return sql.slice('SELECT 1 FROM '.length) || '(select 1)';
}
