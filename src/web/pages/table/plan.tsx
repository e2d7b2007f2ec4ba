import type { JSX } from 'preact';
import type { GoldStatus } from '../../../status/model.js';
import { Card, Facts } from '../../parts/basics.js';
import { Grid, type GridColumn } from '../../parts/grid.js';

type NumberedPiece = GoldStatus['pieces'][number] & { readonly number: number };

const COLUMNS: readonly GridColumn<NumberedPiece>[] = [
  { head: 'Piece', look: 'number', cell: ({ number }) => number },
  { head: 'Holds', look: 'prose', cell: ({ holds }) => holds },
  { head: 'Strategy', cell: ({ strategy }) => strategy },
  { head: 'Why', look: 'prose', cell: ({ reason }) => reason },
];

export function PlanTab({ gold: { strategy, reason, pieces } }: { gold: GoldStatus }): JSX.Element {
  const rows = pieces.map((piece, index) => ({ ...piece, number: index + 1 }));
  return (
    <Card title="How it is kept up to date">
      <Facts look="terms" facts={{ Strategy: strategy ?? undefined, Why: reason ?? undefined }} />
      {rows.length > 0 && <Grid label="Pieces" rows={rows} columns={COLUMNS} />}
    </Card>
  );
}
