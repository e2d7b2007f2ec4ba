/** What the planner must know about functions. It comes from DuckDB's catalog, so new functions are covered too. */
import type { Session } from '../../sql/session.js';
import { allNodes, bareName, type Node } from './tree.js';

/** `unstable`: the same arguments may give another result. `unnests`: one row may become several. */
export type Trait = 'aggregate' | 'unstable' | 'clock' | 'unnests';

export type Catalog = ReadonlyMap<string, ReadonlySet<Trait>>;

/** SQL keywords that read the clock without parentheses, unless a column has the same name. */
export const CLOCK_WORDS = ['current_date', 'current_timestamp', 'localtimestamp', 'current_time', 'localtime'];

const having = (traits: readonly Trait[], names: readonly string[]): [string, Set<Trait>][] =>
  names.map((name) => [name, new Set(traits)]);

/**
 * Traits that DuckDB's catalog lacks, plus the commonest functions, so that most projects skip the 50 ms of reading it.
 */
const KNOWN: Catalog = new Map([
  ...having(['clock'], [...CLOCK_WORDS, 'now', 'today', 'get_current_timestamp', 'transaction_timestamp']),
  ...having(['clock'], ['get_current_time', 'current_localtime', 'current_localtimestamp']),
  ...having(['unstable'], ['getvariable', 'current_setting']),
  ...having(['unnests'], ['unnest', 'unlist']),
  ...having(['aggregate'], ['count_star', 'count', 'sum', 'min', 'max', 'avg']),
  ...having([], ['round', 'floor', 'abs', 'lower', 'upper', 'contains', 'nullif', 'strftime', 'date_trunc']),
  ...having([], ['year', 'month', 'day', 'hour', 'date_part', 'date_diff']),
]);

let wholeCatalog: Catalog | undefined;

/** A catalog that covers the functions in these trees. */
export async function catalogFor(session: Session, trees: readonly Node[]): Promise<Catalog> {
  const calls = allNodes(trees).filter((node) => node.class === 'FUNCTION' && node.is_operator !== true);
  if (calls.every(({ function_name = '' }) => KNOWN.has(function_name))) return KNOWN;
  return (wholeCatalog ??= await readCatalog(session));
}

async function readCatalog(session: Session): Promise<Catalog> {
  const rows = await session.rows<{ name: string; type: string; macro: string | null }>(
    `select distinct lower(function_name) as name, function_type as type, lower(macro_definition) as macro
     from duckdb_functions() where function_type in ('aggregate', 'macro') or stability <> 'CONSISTENT'`,
  );
  const traitsOfName = (name: string, within: readonly string[]): Trait[] => {
    const known = KNOWN.get(name);
    if (known || within.includes(name)) return [...(known ?? [])];
    return rows
      .filter((row) => row.name === name)
      .flatMap(({ type, macro }): Trait[] => {
        if (macro === null) return [type === 'aggregate' ? 'aggregate' : 'unstable'];
        if (/\bselect\b/.test(macro)) return ['unstable'];
        const called = macro.match(/\w+(?="?\()|\b(?:current_|local)\w+/g) ?? [];
        return called.flatMap((inner) => traitsOfName(inner, [...within, name]));
      });
  };
  return new Map([...KNOWN, ...rows.map(({ name }) => [name, new Set(traitsOfName(name, []))] as const)]);
}

export function hasTrait(catalog: Catalog, node: Node, trait: Trait): boolean {
  if (node.class !== 'FUNCTION') return false;
  // With one argument, `age` measures from today.
  if (node.function_name === 'age') return trait === 'clock' && node.children?.length === 1;
  return catalog.get(node.function_name?.toLowerCase() ?? '')?.has(trait) ?? false;
}

/** The name by which a node reads the clock, if it does. */
export function clockName(catalog: Catalog, node: Node, isColumn: (name: string) => boolean): string | undefined {
  const word = bareName(node) ?? '';
  if (CLOCK_WORDS.includes(word)) return isColumn(word) ? undefined : word;
  return hasTrait(catalog, node, 'clock') ? node.function_name : undefined;
}

const DEPENDS_ON_ORDER = new Set([
  ...['first', 'last', 'any_value', 'arbitrary', 'mode', 'approx_quantile', 'approx_top_k', 'reservoir_quantile'],
  ...['list', 'array_agg', 'string_agg', 'group_concat', 'listagg', 'json_group_array', 'json_group_object'],
]);

/** Whether a node is an aggregate whose result depends on the order in which it meets the rows. */
export function dependsOnOrder({ function_name = '' }: Node): boolean {
  return DEPENDS_ON_ORDER.has(function_name);
}

/** Whether an aggregate can be combined from partial results, as `sum` can and `median` cannot. */
export function isFoldable({ function_name = '', children = [], distinct, order_bys, export_state }: Node): boolean {
  const isPlain = children.length <= 1 && !distinct && !order_bys?.orders.length && !export_state;
  return isPlain && ['count_star', 'count', 'sum', 'min', 'max', 'avg', 'mean'].includes(function_name);
}
