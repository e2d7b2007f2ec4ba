import type { JSX } from 'preact';
import { sum } from '../../../core/collections.js';
import type { Reason } from '../../../server/replies.js';
import { tablePath, withQuery } from '../../data/api.js';
import { useResource } from '../../data/resource.js';
import { formatCount } from '../../format.js';
import { Card, Empty, Loaded, Meter } from '../../parts/basics.js';
import { Grid, type GridColumn } from '../../parts/grid.js';

export function Reasons({ stream, stamp }: { stream: string; stamp: string }): JSX.Element {
  const found = useResource<{ reasons: Reason[] }>(`/api/quarantine/${encodeURIComponent(stream)}`, stamp);
  const page = `#${tablePath(`quarantine.${stream}`)}`;
  const columns = (total: number): GridColumn<Reason>[] => [
    { head: 'Reason', cell: ({ reason }) => <a href={withQuery(page, { _reason: reason })}>{reason}</a> },
    { head: 'Rows', look: 'number', cell: ({ rows }) => formatCount(rows) },
    { head: 'Share', cell: ({ rows }) => <Meter part={rows} whole={total} /> },
    { head: 'Latest message', look: 'prose', cell: ({ message }) => message },
  ];
  return (
    <Card title="Why rows were rejected">
      <Loaded from={found}>
        {({ reasons }) =>
          reasons.length > 0 ? (
            <Grid label="Reasons" rows={reasons} columns={columns(sum(reasons.map(({ rows }) => rows)))} />
          ) : (
            <Empty>No row of this stream has been rejected.</Empty>
          )
        }
      </Loaded>
    </Card>
  );
}
