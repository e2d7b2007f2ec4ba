import type { JSX } from 'preact';
import type { Bin, ColumnProfile, Correlations, TableProfile, TopValue } from '../../../insight/profile/types.js';
import { tablePath } from '../../data/api.js';
import { useResource } from '../../data/resource.js';
import { formatCompact, formatCount, formatInstant, formatNumber, formatShare, plural } from '../../format.js';
import { Card, Facts, Loaded, Meter } from '../../parts/basics.js';
import { Grid, type GridColumn } from '../../parts/grid.js';

const TOP_SHOWN = 5;

/** Number and time columns have cards that are twice as tall, so they are grouped together. */
const isMeasured = ({ kind }: ColumnProfile): boolean => kind === 'number' || kind === 'time';

export function ProfileTab({ table, stamp }: { table: string; stamp: string }): JSX.Element {
  return (
    <Loaded from={useResource<TableProfile>(`/api${tablePath(table)}/profile`, stamp)}>
      {({ rows, version, columns, correlations }) => (
        <>
          <p class="muted">
            From all {plural(rows, 'row')} of version {version}.
          </p>
          {[columns.filter(isMeasured), columns.filter((column) => !isMeasured(column))].map((group) => (
            <div class="cards small">
              {group.map((column) => (
                <ColumnCard key={column.name} column={column} rows={rows} />
              ))}
            </div>
          ))}
          {correlations.columns.length > 1 && <CorrelationCard {...correlations} />}
        </>
      )}
    </Loaded>
  );
}

function ColumnCard({ column, rows }: { column: ColumnProfile; rows: number }): JSX.Element {
  const { name, type, kind, nulls, distinct, min, max, mean, deviation, quantiles, non_finite, histogram, top } =
    column;
  const number = (value: number | null | undefined): string | undefined =>
    typeof value === 'number' ? formatNumber(value) : undefined;
  const bound = (value: string | null): JSX.Element | undefined =>
    value === null ? undefined : (
      <span class="clipped" title={value}>
        {kind === 'time' ? formatInstant(value) : value}
      </span>
    );
  const facts = {
    Nulls: `${formatCount(nulls)}${nulls > 0 ? ` (${formatShare(nulls, rows)})` : ''}`,
    Distinct: formatCount(distinct),
    Min: bound(min),
    Max: bound(max),
    Mean: number(mean),
    Deviation: number(deviation),
    'Not finite': non_finite > 0 ? formatCount(non_finite) : undefined,
  };
  const spread = quantiles && {
    '5%': quantiles.p05,
    '25%': quantiles.p25,
    Median: quantiles.p50,
    '75%': quantiles.p75,
    '95%': quantiles.p95,
  };
  return (
    <Card title={name} aside={<code>{type}</code>}>
      <div class="statistics">
        <Facts facts={facts} />
      </div>
      {histogram.length > 1 && <Histogram name={name} bins={histogram} />}
      {spread && (
        <div class="quantiles">
          <Facts
            facts={Object.fromEntries(Object.entries(spread).map(([label, value]) => [label, formatCompact(value)]))}
          />
        </div>
      )}
      {distinct < rows - nulls && <TopValues top={top.slice(0, TOP_SHOWN)} />}
    </Card>
  );
}

function Histogram({ name, bins }: { name: string; bins: readonly Bin[] }): JSX.Element {
  const highest = Math.max(...bins.map(({ count }) => count));
  const edge = (value: Bin['from'] = ''): string =>
    typeof value === 'number' ? formatCompact(value) : formatInstant(value);
  return (
    <figure class="histogram" role="img" aria-label={`Histogram of ${name}`}>
      <div>
        {bins.map(({ from, to, count }) => (
          <span title={`${edge(from)} to ${edge(to)}: ${plural(count, 'row')}`}>
            {count > 0 && <span style={{ height: `${(count / highest) * 100}%` }} />}
          </span>
        ))}
      </div>
      <figcaption>
        <span>{edge(bins[0]?.from)}</span>
        <span>{edge(bins.at(-1)?.to)}</span>
      </figcaption>
    </figure>
  );
}

function TopValues({ top }: { top: readonly TopValue[] }): JSX.Element {
  return (
    <ol class="top-values" aria-label="Commonest values">
      {top.map(({ value, count }) => (
        <li>
          <span class="clipped" title={value}>
            {value}
          </span>
          <Meter part={count} whole={top[0]?.count ?? 0} />
          <span>{formatCount(count)}</span>
        </li>
      ))}
    </ol>
  );
}

function CorrelationCard({ columns, values }: Correlations): JSX.Element {
  const coefficient = (value: number | null | undefined): JSX.Element | string =>
    typeof value === 'number' ? (
      <span
        class={value < 0 ? 'coefficient negative' : 'coefficient'}
        style={{ '--strength': `${Math.abs(value) * 42}%` }}
      >
        {value.toFixed(2).replace('-0.00', '0.00')}
      </span>
    ) : (
      '–'
    );
  const grid: GridColumn<number>[] = [
    { head: 'Column', cell: (row) => columns[row] },
    ...columns.map((head, column): GridColumn<number> => ({
      head,
      look: 'number',
      cell: (row) => coefficient(values[row]?.[column]),
    })),
  ];
  return (
    <Card
      title={
        <>
          Correlations <span class="muted">Pearson's r</span>
        </>
      }
    >
      <div class="matrix">
        <Grid label="Correlations" rows={[...columns.keys()]} columns={grid} />
      </div>
    </Card>
  );
}
