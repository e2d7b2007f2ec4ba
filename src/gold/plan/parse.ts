/** The gold tables of a config: parsed, checked as far as can be without their inputs, and put in order. */
import type { Config } from '../../config/config.js';
import type { GoldConfig } from '../../config/schema/gold.js';
import { unique } from '../../core/collections.js';
import { LakefeedError } from '../../core/errors.js';
import { isSystemColumn } from '../../core/names.js';
import { didYouMean } from '../../core/suggest.js';
import type { Context } from '../../lake/context.js';
import { isTableName, type TableName } from '../../lake/lake.js';
import type { Session } from '../../sql/session.js';
import { parseExpression } from '../../sql/syntax.js';
import { snapshotStreams } from '../exports/streams.js';
import { hasAggregate } from '../query/clauses.js';
import { catalogFor } from '../query/functions.js';
import { tableOf } from '../query/sources.js';
import { parseTree } from '../query/text.js';
import { allNodes, bareName, type Node } from '../query/tree.js';
import { type Definition, digestOf } from './definition.js';
import { inDependencyOrder } from './dependencies.js';
import { checkSettings } from './validate.js';

const parsed = new WeakMap<Config, readonly Definition[]>();

/** Each table comes after those that it reads. Whatever is wrong with one is a usage error. */
export async function goldDefinitions({ config, engine }: Context): Promise<readonly Definition[]> {
  if (Object.keys(config.gold).length === 0) return [];
  const definitions =
    parsed.get(config) ??
    (await engine.session(async (session) => {
      const all: Definition[] = [];
      for (const [name, settings] of Object.entries(config.gold))
        all.push(await define(session, config, name, settings));
      return inDependencyOrder(config, all);
    }));
  parsed.set(config, definitions);
  return definitions;
}

export async function goldDefinition(context: Context, name: string): Promise<Definition> {
  const definition = (await goldDefinitions(context)).find((candidate) => candidate.name === name);
  if (definition) return definition;
  const fix = didYouMean(name, Object.keys(context.config.gold));
  throw new LakefeedError('usage', { where: `gold.${name}`, why: 'the config has no such gold table', fix });
}

async function define(session: Session, config: Config, name: string, settings: GoldConfig): Promise<Definition> {
  const locate = (...path: readonly PropertyKey[]): string => config.locate('gold', name, ...path);
  const tree = await parseTree(session, settings.sql, locate('sql'));
  const table = `gold.${name}` as const;
  const queried = inputsOf(tree, config, locate('sql'));

  const { delete_when, expect } = settings;
  const deletion = delete_when && (await parseExpression(session, delete_when, locate('delete_when')));
  const checks = new Map<string, Node>();
  for (const [rule, { check }] of Object.entries(expect)) {
    checks.set(rule, await parseExpression(session, check, locate('expect', rule)));
  }
  const catalog = await catalogFor(session, [tree, ...checks.values(), ...(deletion ? [deletion] : [])]);
  const expectations = Object.entries(expect).map(([rule, expectation]) => ({
    ...expectation,
    name: rule,
    wholeTable: hasAggregate(checks.get(rule), catalog),
    reads: inputsOf(checks.get(rule) ?? {}, config, locate('expect', rule)),
  }));
  const checkedAgainst = expectations.flatMap(({ reads }) => reads).filter((other) => other !== table);
  const inputs = unique([...queried, ...checkedAgainst]);
  const exports = snapshotStreams(config, inputs);

  const named = [...allNodes(deletion || []).flatMap((node) => bareName(node) ?? []), settings.sequence_by ?? ''];
  const definition = {
    name,
    table,
    settings,
    tree,
    catalog,
    inputs,
    exports,
    expectations,
    borrows: unique(named.filter(isSystemColumn).map((column) => column.toLowerCase())),
    digest: digestOf(settings, exports),
    locate,
    redact: config.redactRules,
    asWritten: config.asWritten,
  };
  checkSettings(definition, deletion || undefined, checks);
  return definition;
}

function inputsOf(tree: Node, config: Config, where: string): TableName[] {
  const nodes = allNodes(tree);
  const ctes = nodes.flatMap(({ cte_map }) => cte_map?.map.map(({ key }) => key.toLowerCase()) ?? []);
  const gold = [...Object.keys(config.gold), ...Object.keys(config.forecasts)].map((name) => `gold.${name}`);
  const known = [...Object.keys(config.streams).map((name) => `silver.${name}`), ...gold];
  const refuse = (why: string, fix: string): never => {
    throw new LakefeedError('usage', { where, why, fix });
  };

  const inputs = nodes.flatMap((node) => {
    if (node.type !== 'BASE_TABLE') return [];
    const name = node.table_name?.toLowerCase() ?? '';
    const table = tableOf(node);
    if (!table && ctes.includes(name)) return [];
    if (!table || node.catalog_name || !isTableName(table) || !/^(silver|gold)\./.test(table)) {
      const meant = known.find((other) => other.endsWith(`.${name}`));
      return refuse(
        `gold reads silver and gold tables, and "${table ?? name}" is neither`,
        `Did you mean ${meant ?? `silver.${name}`}?`,
      );
    }
    if (node.at_clause) refuse('gold always reads the newest version of a table', 'Remove the AT clause.');
    // Only gold names are checked: a newly landed file can create a silver table that the config does not name.
    if (table.startsWith('gold.') && !gold.includes(table))
      refuse(`there is no table ${table}`, didYouMean(table, known));
    return [table];
  });
  return unique(inputs);
}
