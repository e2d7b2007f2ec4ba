/** From the rows of a chart's SQL to the few that are drawn. Binning, quartiles and sampling stay in the engine. */
import { LakefeedError } from '../../core/errors.js';
import { didYouMean } from '../../core/suggest.js';
import type { DataType } from '../../delta/schema.js';
import { histogram } from '../../insight/profile/histogram.js';
import type { ChartPlan } from '../../query/charts.js';
import { textSpelling } from '../../query/values.js';
import { ident } from '../../sql/quote.js';
import type { Session } from '../../sql/session.js';
import type { Cell, Plot, Scale } from '../replies.js';
import { isNumeric, isTemporal } from '../rows/values.js';

const MOST_POINTS = 5000;
const MOST_SERIES = 50;
const MOST_SLICES = 10;
const MOST_BOXES = 50;

interface Column {
  readonly name: string;
  readonly type: DataType;
  readonly scale: Scale;
}

/** A chart whose rows are in the relation `source`. */
interface Drawing {
  readonly session: Session;
  readonly chart: ChartPlan;
  readonly source: string;
  readonly columns: readonly Column[];
  readonly refuse: (why: string, fix?: string) => never;
}

export function scaleOf(column: { readonly type: DataType }): Scale {
  if (isNumeric(column)) return 'number';
  return isTemporal(column) ? 'time' : 'text';
}

export async function plotOf(session: Session, chart: ChartPlan, source: string, where: string): Promise<Plot> {
  const described = await session.describe(`select * from ${source}`);
  const columns = described.map(({ name, type }) => ({ name, type, scale: scaleOf({ type }) }));
  const refuse = (why: string, fix?: string): never => {
    const given = columns.map(({ name, scale }) => `${name} (${scale})`).join(', ');
    throw new LakefeedError('usage', { where, why, fix: fix ?? `Its SQL gives: ${given}.` });
  };
  const draw = { line: series, bar: series, scatter, pie, histogram: bins, box: boxes }[chart.kind];
  return draw({ session, chart, source, columns, refuse });
}

const isNumber = ({ scale }: Column): boolean => scale === 'number';
const finite = ({ name }: Column): string =>
  `case when isfinite(${ident(name)}::double) then ${ident(name)}::double end`;

/** The select list of a line, bar or scatter chart: `x, value, value...` or `x, series, value`. */
function seriesColumns({ chart, columns, refuse }: Drawing): string {
  const names = columns.map(({ name }) => name);
  const named = columns.find(({ name }) => name.toLowerCase() === chart.series?.toLowerCase());
  if (chart.series && !named) refuse(`it has no column "${chart.series}"`, didYouMean(chart.series, names));
  const [x, ...others] = columns.filter((column) => column !== named);
  const split = named ?? others.find((column) => !isNumber(column));
  const values = others.filter(isNumber);
  if (!x || values.length === 0 || (split && values.length > 1)) {
    return refuse(`a ${chart.kind} chart needs a column for x, then numbers, or a series and one number`);
  }
  const splitting = split ? [`${ident(split.name)}::varchar as ${ident(split.name)}`] : [];
  return [ident(x.name), ...splitting, ...values.map(({ name }) => ident(name))].join(', ');
}

async function series(drawing: Drawing): Promise<Plot> {
  const { session, chart, source } = drawing;
  // GROUP BY returns rows in any order, so without sorting the bars would change places at each refresh.
  const order = chart.ordered ? '' : 'order by all';
  const plot = await read(session, `select ${seriesColumns(drawing)} from ${source} ${order} limit ${MOST_POINTS + 1}`);
  return cutTo(
    legible(drawing, plot),
    MOST_POINTS,
    `Only the first ${MOST_POINTS} rows are drawn. Aggregate them in the SQL.`,
  );
}

async function scatter(drawing: Drawing): Promise<Plot> {
  const { session, source } = drawing;
  // Sampled by hash, not at random, so that the same points stay as the table grows.
  const numbered = `select ${seriesColumns(drawing)}, row_number() over () as __row from ${source}`;
  const sample = `select * exclude (__row) from (${numbered}) order by hash(__row) limit ${MOST_POINTS + 1}`;
  return cutTo(legible(drawing, await read(session, sample)), MOST_POINTS, `A sample of ${MOST_POINTS} rows.`);
}

async function pie({ session, source, columns, refuse }: Drawing): Promise<Plot> {
  const [label, value] = [columns[0], columns.slice(1).find(isNumber)];
  if (!label || !value) return refuse('a pie chart needs a column of labels, then one of numbers');
  const totals = `select ${ident(label.name)}::varchar as label, sum(${finite(value)}) as total from ${source} group by 1`;
  const ranked = `select *, least(row_number() over (order by total desc, label), ${MOST_SLICES}) as slice
    from (${totals}) where total > 0`;
  return read(
    session,
    `select case when count(*) > 1 then count(*) || ' others' else min(label) end as ${ident(label.name)},
       sum(total) as ${ident(value.name)}
     from (${ranked}) as ranked group by ranked.slice order by ranked.slice`,
  );
}

async function bins({ session, chart, source, columns, refuse }: Drawing): Promise<Plot> {
  const value =
    columns.find(({ scale }) => scale !== 'text') ?? refuse('a histogram needs a column of numbers or times');
  const position = isNumber(value) ? finite(value) : `epoch_ms(${ident(value.name)})::double`;
  const counts = await session.materialize(
    'counts',
    `select ${position} as x, count(*) as n from ${source} group by 1`,
  );
  const { low, high } = await session.row<{ low: number | null; high: number | null }>(
    `select min(x) as low, max(x) as high from ${counts.name}`,
  );
  const found =
    low === null || high === null ? [] : await histogram(session, counts.name, value.type, { low, high }, chart.bins);
  return {
    columns: [
      { name: 'from', scale: value.scale },
      { name: 'to', scale: value.scale },
      { name: 'rows', scale: 'number' },
    ],
    rows: found.map(({ from, to, count }) => [from, to, count]),
    measure: value.name,
    notes: [],
  };
}

async function boxes({ session, source, columns, refuse }: Drawing): Promise<Plot> {
  const value = columns.findLast(isNumber) ?? refuse('a box chart needs a column of labels, then one of numbers');
  const label = columns.find((column) => column !== value);
  const values = `select ${label ? ident(label.name) : "'all'"} as label, ${finite(value)} as x from ${source}`;
  const summary = `select label, quantile_cont(x, [0, 0.25, 0.5, 0.75, 1]) as q from (${values}) where x is not null group by 1`;
  const plot = await read(
    session,
    `select s.label::varchar as ${ident(label?.name ?? 'rows')},
       q[1] as min, q[2] as q1, q[3] as median, q[4] as q3, q[5] as max
     from (${summary}) as s order by ${label?.scale === 'text' ? 'q[3] desc,' : ''} s.label limit ${MOST_BOXES + 1}`,
  );
  return cutTo({ ...plot, measure: value.name }, MOST_BOXES, `Only the first ${MOST_BOXES} boxes are drawn.`);
}

async function read(session: Session, sql: string): Promise<Plot> {
  const described = await session.describe(sql);
  const columns = described.map(({ name, type }) => ({ name, scale: scaleOf({ type }) }));
  const cells = described.map(({ type, engineType }) => {
    const spell = textSpelling(engineType);
    return (value: Parameters<typeof spell>[0]): Cell => {
      if (value === null) return null;
      return isNumeric({ type }) ? Number(spell(value)) : spell(value);
    };
  });
  const rows = await (await session.connection.run(sql)).getRows();
  return { columns, rows: rows.map((row) => cells.map((cell, index) => cell(row[index] ?? null))), notes: [] };
}

function legible({ refuse }: Drawing, plot: Plot): Plot {
  const split = plot.columns[1];
  if (split?.scale !== 'text' || new Set(plot.rows.map(([, name]) => name)).size <= MOST_SERIES) return plot;
  return refuse(
    `"${split.name}" splits it into more than ${MOST_SERIES} series`,
    'Select fewer, or leave the column out.',
  );
}

function cutTo(plot: Plot, most: number, note: string): Plot {
  return plot.rows.length <= most ? plot : { ...plot, rows: plot.rows.slice(0, most), notes: [note] };
}
