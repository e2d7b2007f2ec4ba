/** The plan of each gold table, for people. Writes nothing. */
import { type Config, streamConfig } from '../../config/config.js';
import type { StreamConfig } from '../../config/schema/stream.js';
import { messageOf } from '../../core/errors.js';
import { foldName, resolveName } from '../../core/names.js';
import type { Context } from '../../lake/context.js';
import { splitTableName, type TableName } from '../../lake/lake.js';
import { newestInputs } from '../changes.js';
import { arrivalColumn } from '../query/arrival.js';
import { analyze, type Query } from '../query/query.js';
import { allNodes, itemName, type Node } from '../query/tree.js';
import { NO_PRECEDENT } from '../state.js';
import { compile } from './compile.js';
import { type Columns, cutQuery, Uncuttable } from './cut.js';
import type { Definition } from './definition.js';
import { goldDefinitions } from './parse.js';
import { type Chosen, isHeldBackByKey, isWorthCutting, pieceBlock, summarize, type Summary } from './pieces.js';
import { type Block, type Choice, choose, historyOf, impliedKey, recomputeBecause } from './planner.js';

export interface GoldPlan extends Summary {
  readonly name: string;
  readonly table: TableName;
  readonly inputs: readonly TableName[];
  /** As set, or as the GROUP BY implies. Empty if there is none. */
  readonly key: readonly string[];
  readonly warnings: readonly string[];
  /** Why the SQL or the settings do not fit the inputs as they are now. The table would fail with this. */
  readonly error?: string;
}

/** In dependency order. Until its inputs exist, a table is planned from its syntax alone. */
export async function explainGold(context: Context): Promise<GoldPlan[]> {
  const plans: GoldPlan[] = [];
  for (const definition of await goldDefinitions(context)) {
    const { inputs, missing } = await newestInputs(context.lake, definition);
    const plan = await planFromSyntax(context.config, definition);
    try {
      const compiled =
        missing.length > 0
          ? undefined
          : await context.engine.session((session) => compile(session, definition, inputs, NO_PRECEDENT));
      plans.push(compiled ? { ...plan, ...compiled.summary, key: compiled.whole.key } : plan);
    } catch (error) {
      plans.push({ ...plan, error: messageOf(error) });
    }
  }
  return plans;
}

async function planFromSyntax(config: Config, definition: Definition): Promise<GoldPlan> {
  const { name, table, inputs, settings, tree, catalog } = definition;
  const query = analyze(tree, new Map(), catalog, settings.key !== undefined);
  const names = writtenNames(tree);
  const implied = impliedKey(query, names);
  const key = settings.key?.map((column) => resolveName(column, names) ?? column) ?? implied;
  const keyIsUnique = implied.length > 0 && implied.every((column) => key.includes(column));
  const whole = { definition, query, names, key, keyIsUnique, historyOf: historyOf(definition, query, names) };
  const summary = await summarizeSyntax(whole);
  return { name, table, inputs, ...summary, key, warnings: arrivalWarnings(config, definition, query, key) };
}

function writtenNames({ select_list, left }: Node): string[] {
  return left ? writtenNames(left) : (select_list ?? []).map((item, index) => itemName(item) || `#${index + 1}`);
}

/** With no columns known, a subquery is taken to stand alone unless it names a table from outside. */
const GUESSED_COLUMNS: Columns = {
  namesOf({ tree }) {
    const nodes = allNodes(tree);
    const aliases = nodes.map(({ alias }) => alias?.toLowerCase());
    const isOutside = ({ column_names: [table, column] = [] }: Node): boolean =>
      column !== undefined && !aliases.includes(table?.toLowerCase());
    const isCorrelated = nodes.some(
      ({ type, left, right }) => type === 'COMPARE_EQUAL' && [left ?? {}, right ?? {}].some(isOutside),
    );
    return Promise.resolve(isCorrelated ? undefined : writtenNames(tree));
  },
  fieldsOf: () => Promise.resolve([]),
};

async function summarizeSyntax(whole: Block): Promise<Summary> {
  const { definition, query } = whole;
  const inOnePiece = (choice: Choice): Summary => summarize([], { block: whole, choice });
  if (whole.historyOf ?? query.obstacle) return inOnePiece(choose(whole));
  try {
    const cut = await cutQuery(definition.name, query, GUESSED_COLUMNS, (last) =>
      isHeldBackByKey({ ...whole, query: last }),
    );
    const chosen = (block: Block): Chosen => ({ block, choice: choose(block) });
    const pieces = cut.pieces.map((piece) => chosen(pieceBlock(definition, piece, writtenNames(piece.query.tree), [])));
    if (!isWorthCutting(pieces)) return inOnePiece(pieces[0]?.choice ?? choose(whole));
    return summarize(pieces, chosen({ ...whole, query: cut.last }));
  } catch (error) {
    if (!(error instanceof Uncuttable)) throw error;
    return inOnePiece(recomputeBecause(`the SQL has ${error.message}`));
  }
}

/**
 * Warns where silver's dedup can hide a key's latest value. If a price goes 10, 12, 10, dedup drops the second 10, and
 * a gold table that keeps the latest arrival shows 12.
 */
function arrivalWarnings(
  config: Config,
  { table, settings }: Definition,
  query: Query,
  key: readonly string[],
): string[] {
  const onlyKeySelected =
    query.tree.select_list?.length === key.length + query.arrival.columns.length &&
    query.tree.select_list.every(itemName);
  if (settings.sequence_by !== undefined || onlyKeySelected) return [];
  const ordering = query.sources.filter((source) => query.arrival.columns.includes(arrivalColumn(source)));
  return [...new Set(ordering.map((source) => source.table))].flatMap((input) => {
    const stream = splitTableName(input).name;
    const { dedup, snapshot, envelope } = streamConfig(config, stream);
    if (snapshot || envelope === 'debezium' || !mayDropReturn(dedup, key)) return [];
    return (
      `${table} keeps the latest arrival of each key, but ${input} drops a row that repeats an earlier one, ` +
      'so a value that returns (10, 12, 10) is lost. If values can return, set ' +
      `\`dedup: { changes: [${key.join(', ')}] }\` on the stream ${stream}, or \`sequence_by\` on the table.`
    );
  });
}

/**
 * Whether dedup can drop a row in which a key returns to an earlier value. It can if it compares the key plus other
 * columns, such as `[sku, price]`. Dedup on something else, such as an event id, keeps that row.
 */
function mayDropReturn(dedup: StreamConfig['dedup'], key: readonly string[]): boolean {
  if (typeof dedup !== 'object') return dedup !== false;
  const compared = (Array.isArray(dedup) ? dedup : dedup.changes).map(foldName);
  return compared.length > key.length && key.every((column) => compared.includes(foldName(column)));
}
