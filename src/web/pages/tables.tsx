import type { JSX } from 'preact';
import type { TableSummary } from '../../server/replies.js';
import { useLive } from '../data/live.js';
import { formatCount } from '../format.js';
import { Card, Empty, TableLink } from '../parts/basics.js';
import { Grid, type GridColumn } from '../parts/grid.js';

const LAYERS = [
  ['gold', 'Gold', 'merged and ready to use'],
  ['silver', 'Silver', 'typed, checked and deduplicated'],
  ['bronze', 'Bronze', 'every record as it arrived'],
  ['quarantine', 'Quarantine', 'rejected rows, with reasons'],
] as const;

const COLUMNS: readonly GridColumn<TableSummary>[] = [
  { head: 'Table', look: 'prose', cell: ({ name }) => <TableLink table={name} /> },
  { head: 'Rows', look: 'number', cell: ({ rows }) => formatCount(rows) },
  { head: 'Version', look: 'number', cell: ({ version }) => version ?? '–' },
];

export function TablesPage(): JSX.Element {
  const { tables } = useLive();
  return (
    <>
      <h1>Tables</h1>
      {tables.length === 0 && <Empty>There are no tables to show yet.</Empty>}
      <div class="cards">
        {LAYERS.map(([layer, title, gloss]) => {
          const own = tables.filter(({ name }) => name.startsWith(`${layer}.`));
          return (
            own.length > 0 && (
              <Card
                key={layer}
                title={
                  <>
                    {title} <span class="muted">{gloss}</span>
                  </>
                }
              >
                <Grid label={title} rows={own} columns={COLUMNS} />
              </Card>
            )
          );
        })}
      </div>
    </>
  );
}
