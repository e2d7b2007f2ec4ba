import type { Lineage, LineageNode } from './types.js';

const STYLES = {
  source: 'fill:#eef2f7,stroke:#64748b',
  bronze: 'fill:#f6e0cd,stroke:#b06a2c',
  silver: 'fill:#e8eaed,stroke:#7b8490',
  quarantine: 'fill:#fde2e1,stroke:#c2413b',
  gold: 'fill:#fdf0c2,stroke:#b8900a',
  forecast: 'fill:#e3e8ff,stroke:#5560c9',
};

/** A flowchart. Nodes are numbered rather than named, so a name is only ever a label. */
export function toMermaid({ nodes, edges }: Lineage): string {
  const ids = new Map(nodes.map(({ id }, index) => [id, `n${index}`]));
  const rejects = new Set(nodes.filter(({ kind }) => kind === 'quarantine').map(({ id }) => id));
  return [
    'flowchart LR',
    ...nodes.map((node) => `  ${ids.get(node.id)}${shape(node)}`),
    ...edges.map(({ from, to }) => `  ${ids.get(from)} ${rejects.has(to) ? '-.->' : '-->'} ${ids.get(to)}`),
    ...Object.entries(STYLES).map(([name, style]) => `  classDef ${name} ${style},color:#1f2328`),
  ].join('\n');
}

function shape({ kind, label, path, rows, counts = {} }: LineageNode): string {
  if (path === undefined) return `(["${escape(kind)}<br>${escape(label)}"]):::source`;
  const lines = [
    label,
    rows === undefined ? 'not made yet' : `${rows} ${rows === 1 ? 'row' : 'rows'}`,
    ...Object.entries(counts).flatMap(([name, count]) => (count > 0 ? [`${count} ${name}`] : [])),
  ];
  return `["${lines.map(escape).join('<br>')}"]:::${kind}`;
}

/**
 * Mermaid reads a label as Markdown and then as HTML, so whatever either could take for markup is escaped. An
 * underscore is safe only inside a word.
 */
function escape(text: string): string {
  return text.replace(
    /[^\p{L}\p{M}\p{N} .,/_-]|(?<![\p{L}\p{N}])_|_(?![\p{L}\p{N}])|^-|(?<=^\d+)\./gu,
    (char) => `#${char.codePointAt(0)};`,
  );
}
