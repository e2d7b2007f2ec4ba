import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { Cell, ChartData, ChartFilter, ChartSummary, Plot } from '../../server/replies.js';
import { Chart } from '../charts/chart.js';
import { withQuery } from '../data/api.js';
import { every, useLive, versionsOf } from '../data/live.js';
import { changeQuery } from '../data/location.js';
import { useResource } from '../data/resource.js';
import { formatNumber } from '../format.js';
import { Card, Empty, Loaded, Notice } from '../parts/basics.js';
import { Grid } from '../parts/grid.js';

/**
 * How often to refetch even if no table changed: a chart may read the clock, or the server may have restarted with
 * other charts. All other charts are answered from its cache.
 */
const REFRESH_MS = 30_000;
const ROWS_LISTED = 500;

const EXAMPLE = `charts:
  sales_by_day:
    kind: line # or bar, histogram, scatter, pie, box
    sql: select date, count(*) as sales from gold.sales group by date
chart_filters: [date, region]`;

export function ChartsPage({ query }: { query: URLSearchParams }): JSX.Element {
  const found = useResource<{ charts: ChartSummary[] }>('/api/charts', every(useLive(), REFRESH_MS));
  return (
    <>
      <h1 class="unseen">Charts</h1>
      <Loaded from={found}>
        {({ charts }) =>
          charts.length === 0 ? (
            <Card title="No charts to show">
              <p>Declare them in lakefeed.yaml and restart. A token sees those whose tables it is granted.</p>
              <pre>{EXAMPLE}</pre>
            </Card>
          ) : (
            <>
              <Filters tables={charts.flatMap(({ tables }) => tables)} query={query} />
              <div class="cards gallery">
                {charts.map((chart) => (
                  <ChartCard key={chart.name} chart={chart} query={query} />
                ))}
              </div>
            </>
          )
        }
      </Loaded>
    </>
  );
}

function Filters({ tables, query }: { tables: readonly string[]; query: URLSearchParams }): JSX.Element {
  const { data } = useResource<{ filters: ChartFilter[] }>('/api/chart-filters', versionsOf(useLive(), tables));
  const keys = [...query.keys()];
  return (
    <div class="filters" role="group" aria-label="Filters for all charts">
      {data?.filters.map((filter) => (
        <Filter key={filter.column} filter={filter} query={query} />
      ))}
      {keys.length > 0 && (
        <button onClick={() => changeQuery(Object.fromEntries(keys.map((key) => [key, ''])))}>Clear filters</button>
      )}
    </div>
  );
}

function Filter({
  filter: { column, scale, values, min, max },
  query,
}: {
  filter: ChartFilter;
  query: URLSearchParams;
}): JSX.Element {
  const label = column.replaceAll('_', ' ');
  if (scale !== 'text') {
    const type = scale === 'time' ? 'date' : 'number';
    return (
      <>
        <Field label={`${label} from`} type={type} name={`${column}.gte`} hint={min} query={query} />
        <Field label={`${label} to`} type={type} name={`${column}.lte`} hint={max} query={query} />
      </>
    );
  }
  if (!values) return <Field label={label} type="text" name={column} hint="any" query={query} />;
  return (
    <label>
      {label}
      <select
        value={query.get(column) ?? ''}
        onChange={(event) => changeQuery({ [column]: event.currentTarget.value })}
      >
        <option value="">All</option>
        {values.map((value) => (
          <option value={value}>{value}</option>
        ))}
      </select>
    </label>
  );
}

interface FieldProps {
  readonly label: string;
  readonly type: 'date' | 'number' | 'text';
  readonly name: string;
  readonly hint?: string;
  readonly query: URLSearchParams;
}

/** The page renders again at each poll, which must not undo what is half typed. */
function Field({ label, type, name, hint, query }: FieldProps): JSX.Element {
  const [draft, setDraft] = useState<string>();
  return (
    <label>
      {label}
      <input
        {...({ type } as { type: 'text' })}
        step="any"
        placeholder={hint}
        value={draft ?? query.get(name) ?? ''}
        onInput={(event) => setDraft(event.currentTarget.value)}
        onChange={(event) => changeQuery({ [name]: event.currentTarget.value })}
        onBlur={() => setDraft(undefined)}
      />
    </label>
  );
}

function ChartCard({ chart, query }: { chart: ChartSummary; query: URLSearchParams }): JSX.Element {
  const live = useLive();
  const stamp = `${every(live, REFRESH_MS)} ${versionsOf(live, chart.tables)}`;
  const found = useResource<ChartData>(withQuery(`/api/charts/${encodeURIComponent(chart.name)}`, query), stamp);
  const [asTable, setAsTable] = useState(false);
  const toggle = (
    <button class="quiet" onClick={() => setAsTable(!asTable)}>
      {asTable ? 'Chart' : 'Data'}
    </button>
  );
  const body = (data: ChartData): JSX.Element => {
    if ('error' in data) return <Notice tone="bad">{data.error}</Notice>;
    if ('waiting' in data) return <Empty>{data.waiting}</Empty>;
    const { plot } = data;
    const drawing = asTable ? <Points title={chart.title} plot={plot} /> : <Chart {...chart} plot={plot} />;
    return (
      <>
        {plot.rows.length > 0 ? drawing : <Empty>No rows.</Empty>}
        {plot.notes.length > 0 && <p class="muted footnote">{plot.notes.join(' ')}</p>}
      </>
    );
  };
  return (
    <Card title={chart.title} wide={chart.wide} aside={toggle}>
      <Loaded from={found}>{body}</Loaded>
    </Card>
  );
}

function Points({ title, plot: { columns, rows } }: { title: string; plot: Plot }): JSX.Element {
  return (
    <div class="points">
      <Grid<readonly Cell[]>
        label={title}
        rows={rows.slice(0, ROWS_LISTED)}
        columns={columns.map(({ name, scale }, index) => ({
          head: name,
          look: scale === 'number' ? 'number' : undefined,
          cell: ({ [index]: cell }) => (typeof cell === 'number' ? formatNumber(cell) : cell),
        }))}
      />
      {rows.length > ROWS_LISTED && <p class="muted">The first {ROWS_LISTED} rows.</p>}
    </div>
  );
}
