import type { JSX } from 'preact';
import type { Version } from '../../../maintenance/history.js';
import { tablePath } from '../../data/api.js';
import { useResource } from '../../data/resource.js';
import { formatBytes, formatCount, formatInstant } from '../../format.js';
import { Badge, Card, Loaded } from '../../parts/basics.js';
import { Grid, type GridColumn } from '../../parts/grid.js';

const COLUMNS: readonly GridColumn<Version>[] = [
  { head: 'Version', look: 'number', cell: ({ version }) => version },
  { head: 'Committed', cell: ({ timestamp }) => timestamp && formatInstant(timestamp) },
  {
    head: 'Operation',
    cell: ({ operation, data_change }) => (
      <>
        {operation?.toLowerCase()} {!data_change && <Badge>same rows</Badge>}
      </>
    ),
  },
  { head: 'Rows written', look: 'number', cell: ({ rows_written }) => formatCount(rows_written) },
  { head: 'Size written', look: 'number', cell: ({ bytes_written }) => formatBytes(bytes_written) },
  { head: 'Files added', look: 'number', cell: ({ files_added }) => formatCount(files_added) },
  { head: 'Files removed', look: 'number', cell: ({ files_removed }) => formatCount(files_removed) },
];

export function HistoryTab({ table, stamp }: { table: string; stamp: string }): JSX.Element {
  return (
    <Card title="Latest versions">
      <Loaded from={useResource<{ versions: Version[] }>(`/api${tablePath(table)}/history`, stamp)}>
        {({ versions }) => <Grid label="Versions" rows={versions} columns={COLUMNS} />}
      </Loaded>
    </Card>
  );
}
