/** The charts of a project and the tables that each reads. The server draws them. */
import type { ChartConfig } from '../config/schema/charts.js';
import { unique } from '../core/collections.js';
import type { Context } from '../lake/context.js';
import { isTableName, type TableName } from '../lake/lake.js';
import { ident } from '../sql/quote.js';
import { nodesOf, parseSelect, qualifiedTables, type SyntaxNode } from '../sql/syntax.js';

export interface ChartPlan extends ChartConfig {
  readonly name: string;
  readonly title: string;
  readonly tables: readonly TableName[];
  /** It reads files or catalogs by itself, so `tables` may not be all that it shows. */
  readonly readsElsewhere: boolean;
  /** Its rows can change while its tables do not. */
  readonly readsClock: boolean;
  readonly ordered: boolean;
}

const GENERATORS: readonly unknown[] = ['range', 'generate_series', 'unnest', 'json_each'];
const CLOCK = /\b(now|today|current_\w+|localtimestamp|get_current_\w+|transaction_timestamp|age)\b/i;

/** Those of the config, then one for each forecast. SQL that is not one SELECT is refused. */
export async function planCharts({ config, engine }: Context): Promise<ChartPlan[]> {
  const declared = Object.entries(config.charts);
  const plans: ChartPlan[] = [];
  if (declared.length > 0) {
    await engine.session(async (session) => {
      for (const [name, chart] of declared) {
        plans.push(plan(name, chart, await parseSelect(session, chart.sql, config.locate('charts', name, 'sql'))));
      }
    });
  }
  return [...plans, ...Object.keys(config.forecasts).map(forecastChart)];
}

function plan(name: string, chart: ChartConfig, tree: SyntaxNode): ChartPlan {
  const tables = qualifiedTables(tree).map((table) => `${table.schema}.${table.name}`);
  return {
    ...chart,
    name,
    title: chart.title ?? titleOf(name),
    tables: unique(tables.filter(isTableName)),
    readsElsewhere: !tables.every(isTableName) || [...nodesOf(tree)].some(isOutsideRead),
    readsClock: CLOCK.test(chart.sql),
    ordered: ((tree.modifiers ?? []) as SyntaxNode[]).some(({ type }) => type === 'ORDER_MODIFIER'),
  };
}

/** `from read_csv(...)`, or `from 'prices.csv'`. */
function isOutsideRead(node: SyntaxNode): boolean {
  if (node.type === 'TABLE_FUNCTION') return !GENERATORS.includes((node.function as SyntaxNode).function_name);
  return node.type === 'BASE_TABLE' && String(node.table_name).includes('.');
}

/** The chart is named `gold.<name>`, which is not a valid name for a declared chart, so the two cannot clash. */
function forecastChart(name: string): ChartPlan {
  return {
    name: `gold.${name}`,
    title: titleOf(name),
    kind: 'line',
    sql: `select * from (
      select "time", actual, forecast, low, high from gold.${ident(name)} order by "time" desc limit 2000
    ) order by "time"`,
    stacked: false,
    bins: 0,
    wide: true,
    tables: [`gold.${name}`],
    readsElsewhere: false,
    readsClock: false,
    ordered: true,
  };
}

function titleOf(name: string): string {
  return name.replace(/[_-]+/g, ' ').replace(/^./u, (first) => first.toUpperCase());
}
