/** The pipeline from sources to gold. The nodes are ordinary links laid out by CSS, and the edges are drawn to fit. */
import type { JSX } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import { groupBy } from '../../core/collections.js';
import type { Lineage, LineageEdge, LineageNode } from '../../insight/lineage/types.js';
import { GraphNode } from './graph-node.js';

const MOST_UNCROWDED = 4;

interface Curve extends LineageEdge {
  readonly path: string;
}

export function Graph({ lineage: { nodes, edges } }: { lineage: Lineage }): JSX.Element {
  const root = useRef<HTMLDivElement>(null);
  const [curves, setCurves] = useState<readonly Curve[]>([]);
  const [focus, setFocus] = useState<string>();
  useLayoutEffect(() => {
    const graph = root.current;
    if (!graph) return;
    const observer = new ResizeObserver(() => setCurves(measure(graph, edges)));
    for (const element of [graph, ...graph.querySelectorAll('[data-node]')]) observer.observe(element);
    return () => observer.disconnect();
  }, [nodes, edges]);

  const streamNodes = nodes.filter(({ stream, kind }) => stream && kind !== 'quarantine');
  const streams = [...groupBy(streamNodes, ({ stream }) => stream)];
  const follow = ({ target }: Event): void =>
    setFocus((target as Element).closest<HTMLElement>('[data-node]')?.dataset.node);
  const draw = (node: LineageNode): JSX.Element => (
    <GraphNode key={node.id} node={node} inputs={edges.filter(({ to }) => to === node.id).map(({ from }) => from)} />
  );
  return (
    <div class="graph" ref={root} onMouseOver={follow} onFocusIn={follow} onMouseLeave={() => setFocus(undefined)}>
      <svg aria-hidden>
        {curves.map(({ from, to, path }) => (
          <path d={path} class={from === focus || to === focus ? 'lit' : undefined} />
        ))}
      </svg>
      {streams.length > 0 && (
        <div class="streams">
          {streams.map(([stream, members]) => (
            <div class="stream" key={stream}>
              <div class="sources">{members.filter(({ id }) => id.includes(':')).map(draw)}</div>
              {members.filter(({ id }) => !id.includes(':')).map(draw)}
            </div>
          ))}
        </div>
      )}
      {goldRanks(nodes, edges).map((rank) => (
        <div class={rank.length > MOST_UNCROWDED ? 'rank crowded' : 'rank'}>{rank.map(draw)}</div>
      ))}
    </div>
  );
}

/** Gold tables, each to the right of all the gold tables that it reads. Nodes come after their inputs. */
function goldRanks(nodes: readonly LineageNode[], edges: readonly LineageEdge[]): LineageNode[][] {
  const gold = nodes.filter(({ stream }) => !stream);
  const ranks = new Map<string, number>();
  for (const { id } of gold) {
    const inputs = edges.filter(({ to }) => to === id).map(({ from }) => ranks.get(from) ?? -1);
    ranks.set(id, Math.max(-1, ...inputs) + 1);
  }
  return [...groupBy(gold, ({ id }) => ranks.get(id) ?? 0)].sort(([a], [b]) => a - b).map(([, rank]) => rank);
}

function measure(graph: HTMLElement, edges: readonly LineageEdge[]): Curve[] {
  const elements = graph.querySelectorAll<HTMLElement>('[data-node]');
  const boxes = new Map([...elements].map((element) => [element.dataset.node, element.getBoundingClientRect()]));
  const { left, top } = graph.getBoundingClientRect();
  return edges.flatMap((edge) => {
    const [from, to] = [boxes.get(edge.from), boxes.get(edge.to)];
    if (!from || !to) return [];
    const [y1, y2] = [from, to].map((box) => box.top + box.height / 2 - top);
    const [x1, x2] = [from.right - left, to.left - left];
    if (x2 <= x1) return [];
    const middle = (x1 + x2) / 2;
    return [{ ...edge, path: `M${x1},${y1} C${middle},${y1} ${middle},${y2} ${x2},${y2} m-6,-4 l6,4 l-6,4` }];
  });
}
