import type { JSX } from 'preact';
import type { Column, ColumnMove, TableSchema } from '../../../server/replies.js';
import type { SchemaChange } from '../../../status/model.js';
import { useLive } from '../../data/live.js';
import { Ago, Badge, Card } from '../../parts/basics.js';
import { Grid, type GridColumn } from '../../parts/grid.js';

const NONE = <span class="muted">–</span>;

const COLUMNS: readonly GridColumn<Column>[] = [
  { head: 'Column', cell: ({ name }) => name },
  { head: 'Type', look: 'prose', cell: ({ type }) => <code>{type}</code> },
];

const MOVES: readonly GridColumn<ColumnMove>[] = [
  { head: 'Bronze (text)', cell: ({ bronze }) => bronze.join(', ') || NONE },
  { head: 'Silver', cell: ({ silver }) => silver?.name ?? NONE },
  { head: 'Type', cell: ({ silver }) => silver && <code>{silver.type}</code> },
  {
    head: 'On the way',
    look: 'prose',
    cell: ({ steps, silver }) => steps.map((step) => <Badge tone={silver ? 'plain' : 'warn'}>{step}</Badge>),
  },
];

const CHANGES: readonly GridColumn<SchemaChange>[] = [
  { head: 'When', cell: ({ at }) => <Ago at={at} /> },
  { head: 'Column', cell: ({ column }) => column },
  { head: 'Change', look: 'prose', cell: ({ message }) => message },
  { head: 'File', cell: ({ file }) => file },
];

export function SchemaTab({
  schema: { name, columns, bronze_to_silver: moves },
}: {
  schema: TableSchema;
}): JSX.Element {
  const stream = useLive().status.streams[name.split('.')[1] ?? ''];
  const changes = (moves && stream?.schema_changes) ?? [];
  return (
    <div class="cards lopsided">
      <Card title="Columns">
        <Grid label="Columns" rows={columns} columns={COLUMNS} />
      </Card>
      {moves && (
        <Card title="From bronze to silver">
          <Grid label="From bronze to silver" rows={moves} columns={MOVES} />
        </Card>
      )}
      {changes.length > 0 && (
        <Card title="Changes over time" wide>
          <Grid label="Changes over time" rows={changes.toReversed()} columns={CHANGES} />
        </Card>
      )}
    </div>
  );
}
