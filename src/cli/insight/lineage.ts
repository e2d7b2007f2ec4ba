import { lineage as readLineage } from '../../insight/lineage/graph.js';
import { toMermaid } from '../../insight/lineage/mermaid.js';
import type { Lineage, LineageNode } from '../../insight/lineage/types.js';
import type { Context } from '../../lake/context.js';
import { print, printJson } from '../output/print.js';
import { formatCount, plural, printable } from '../output/text.js';

export interface LineageFlags {
  readonly format: 'text' | 'json' | 'mermaid';
}

export async function lineage(context: Context, { format }: LineageFlags): Promise<void> {
  const graph = await readLineage(context);
  if (format === 'json') printJson(graph);
  else print(format === 'mermaid' ? toMermaid(graph) : formatLineage(graph));
}

function formatLineage(graph: Lineage): string {
  const tables = graph.nodes.filter(({ path }) => path !== undefined);
  if (tables.length === 0) return 'There are no tables yet. Drop a file in the landing folder and run lakefeed.';
  return tables.map((node) => formatNode(graph, node).map(printable).join('\n')).join('\n\n');
}

function formatNode(graph: Lineage, node: LineageNode): string[] {
  const { label, rows, counts = {}, path, steps } = node;
  const others = Object.entries(counts).flatMap(([name, count]) =>
    count > 0 ? [`${formatCount(count)} ${name}`] : [],
  );
  const size = rows === undefined ? 'not made yet' : plural(rows, 'row');
  return [
    `${label}: ${size}${others.length > 0 ? ` (besides ${others.join(', ')})` : ''}`,
    `  from   ${inputsOf(graph, node).join(', ') || 'no table'}`,
    ...steps.map((step, index) => `  ${index === 0 ? 'steps' : '     '}  ${step}`),
    `  path   ${path}`,
  ];
}

/** Labels for a node's inputs. Sources are not listed separately, so a chain of them is shown as `a -> b`. */
function inputsOf(graph: Lineage, { id }: LineageNode): string[] {
  return graph.nodes
    .filter((node) => graph.edges.some(({ from, to }) => from === node.id && to === id))
    .map((node) => (node.path ? node.label : [...inputsOf(graph, node), `${node.kind} ${node.label}`].join(' -> ')));
}
