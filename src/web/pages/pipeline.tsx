import type { JSX } from 'preact';
import { sum } from '../../core/collections.js';
import type { Lineage } from '../../insight/lineage/types.js';
import type { StreamStatus } from '../../status/model.js';
import { useLive } from '../data/live.js';
import { useResource } from '../data/resource.js';
import { formatCount } from '../format.js';
import { Card, Empty, Facts, Loaded } from '../parts/basics.js';
import { Graph } from '../parts/graph.js';
import { Outcomes } from '../parts/outcomes.js';
import { Problems } from '../parts/problems.js';
import { ThroughputCards } from '../parts/throughput.js';
import { FileList } from './files.js';

export function PipelinePage({ query }: { query: URLSearchParams }): JSX.Element {
  const { status, tables } = useLive();
  const lineage = useResource<Lineage>('/api/lineage', tables.map(({ name }) => name).join());
  const streams = Object.entries(status.streams);
  const total = (count: (stream: Partial<StreamStatus>) => number | undefined): string | undefined => {
    const counts = streams.flatMap(([, stream]) => count(stream) ?? []);
    return counts.length > 0 ? formatCount(sum(counts)) : undefined;
  };
  const gold = Object.values(status.gold);
  const totals = {
    Files: total(({ files }) => files),
    'Rows in': total(({ bronze }) => bronze),
    Kept: total(({ silver }) => silver),
    Duplicates: total(({ duplicates }) => duplicates),
    Quarantined: total(({ quarantined }) => quarantined),
    'Gold rows': gold.length > 0 ? formatCount(sum(gold.map(({ rows }) => rows))) : undefined,
  };
  const accounted = streams.filter(([, { silver, bronze }]) => silver !== undefined && bronze !== 0);
  return (
    <>
      <h1 class="unseen">Pipeline</h1>
      <Problems status={status} />
      <Facts look="tiles" facts={totals} />
      <div class="cards overview">
        <Card title="From sources to gold" wide>
          <Loaded from={lineage}>
            {(graph) =>
              graph.nodes.length > 0 ? (
                <div class="scroller">
                  <Graph lineage={graph} />
                </div>
              ) : (
                <Empty>
                  Nothing here yet. Drop a CSV file, a workbook or the like in the landing folder, and it appears.
                </Empty>
              )
            }
          </Loaded>
        </Card>
        <ThroughputCards window={query.get('window') ?? ''} />
        {accounted.length > 0 && (
          <Card title="Where the rows went">
            {accounted.map(([name, stream]) => (
              <Outcomes key={name} name={name} stream={stream} />
            ))}
          </Card>
        )}
        {streams.some(([, { files, failed_files }]) => files || failed_files?.length) && (
          <Card title="Latest files" aside={<a href="#/files">All files</a>}>
            <FileList filters={{ limit: '6' }} brief />
          </Card>
        )}
      </div>
    </>
  );
}
