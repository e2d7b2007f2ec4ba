/** Line, bar and scatter charts: an x, and one series or several. */
import type { EChartsOption, SeriesOption } from 'echarts';
import { groupBy, unique } from '../../core/collections.js';
import type { Cell, Scale } from '../../server/replies.js';
import { axis, colour, type Drawing, frame, type Pointed, spell, type Tip, tooltip } from './look.js';

const MOST_SIDEWAYS_BARS = 50;
const MOST_MARKED_POINTS = 40;
const MOST_TIP_LINES = 12;

type Point = [x: Cell, y: Cell];

interface Series {
  readonly name: string;
  readonly points: readonly Point[];
}

/** Bars with text labels are drawn horizontally. Labels such as 2025-03 do not count as text. */
export function isSideways({ kind, plot: { columns, rows } }: Pick<Drawing, 'kind' | 'plot'>): boolean {
  const labels = unique(rows.map(([label]) => label));
  const hasWords = columns[0]?.scale === 'text' && labels.some((label) => /^\p{L}|\p{L}{2}/u.test(spell(label)));
  return kind === 'bar' && hasWords && labels.length <= MOST_SIDEWAYS_BARS;
}

function seriesIn({ plot: { columns, rows }, stacked }: Drawing): Series[] {
  if (columns[1]?.scale === 'text') {
    const groups = [...groupBy(rows, ([, name]) => spell(name))].sort(([a], [b]) =>
      a.localeCompare(b, 'en', { numeric: true }),
    );
    const xs = unique(rows.map(([x = null]) => x));
    return groups.map(([name, own]) => {
      const points = own.map(([x = null, , y = null]): Point => [x, y]);
      const byX = new Map(points);
      // ECharts stacks points by index, so every series needs every x.
      return { name, points: stacked ? xs.map((x) => [x, byX.get(x) ?? 0]) : points };
    });
  }
  return columns
    .slice(1)
    .map(({ name }, index) => ({ name, points: rows.map((row) => [row[0] ?? null, row[index + 1] ?? null]) }));
}

export function seriesOption(drawing: Drawing): EChartsOption {
  const { kind, plot, operational } = drawing;
  const [{ name: xName, scale: xScale } = { name: '', scale: 'text' as const }] = plot.columns;
  // Numeric labels of bars are mostly codes, such as a payment type, so they get a category axis.
  const scale = kind === 'bar' && xScale === 'number' ? 'text' : xScale;
  const all = seriesIn(drawing).map((series) => placed(series, scale));
  const [low, high] = ['low', 'high'].map((edge) => all.find(({ name }) => name === edge));
  const hasBand = kind === 'line' && low && high && all.length > 2;
  const drawn = hasBand ? all.filter((series) => series !== low && series !== high) : all;
  const sideways = isSideways(drawing);

  const labels = scale === 'text' ? { data: unique(plot.rows.map(([x]) => label(x ?? null))) } : { scale: true };
  const across = { ...axis(scale, xScale === 'time' || sideways ? undefined : xName), ...labels, inverse: sideways };
  const valueName =
    drawn.length === 1 || plot.columns[1]?.scale === 'text' ? plot.columns.at(hasBand ? 1 : -1)?.name : undefined;
  const along = { ...axis('number', valueName), scale: kind === 'scatter' };

  const describe = (first: Pointed, pointed: Pointed[]): Tip => {
    const [x, y] = sideways ? first.value.toReversed() : first.value;
    const at = operational ? new Date(String(x)).toLocaleString() : spell(x, scale);
    if (kind === 'scatter') {
      return {
        heading: first.seriesName,
        lines: [
          { label: xName, value: at },
          { label: valueName ?? first.seriesName, value: spell(y) },
        ],
      };
    }
    const lines = all.flatMap(({ name, points }) => {
      const value = points.find((point) => point[0] === x)?.[1] ?? null;
      const swatch = drawn.some((series) => series.name === name)
        ? pointed.find((each) => each.seriesName === name)?.color
        : undefined;
      return value === null ? [] : [{ label: name, value: spell(value), colour: swatch }];
    });
    return { heading: at, lines: lines.slice(0, MOST_TIP_LINES) };
  };

  const { legend, ...base } = frame(drawing, drawn.length > 1);
  return {
    ...base,
    legend: { ...legend, data: drawn.map(({ name }) => name) },
    tooltip: tooltip(kind === 'scatter' ? 'item' : 'axis', describe),
    xAxis: sideways ? along : across,
    yAxis: sideways ? across : along,
    series: [...drawn.map((series) => marks(drawing, series, sideways)), ...(hasBand ? band(low, high) : [])],
  };
}

/** Years and codes are labels, and take no separators. */
const label = (x: Cell): string => (typeof x === 'number' ? String(x) : spell(x));

/** Labels keep the order of the SQL. On a continuous axis a line must run from left to right. */
function placed({ name, points }: Series, scale: Scale): Series {
  if (scale === 'text') return { name, points: points.map(([x, y]) => [label(x), y]) };
  const position = ([x]: Point): number => (scale === 'time' ? Date.parse(String(x)) : Number(x));
  return { name, points: points.filter(([x]) => x !== null).sort((a, b) => position(a) - position(b)) };
}

function marks({ kind, stacked, operational }: Drawing, { name, points }: Series, sideways: boolean): SeriesOption {
  const common = {
    name,
    data: points.map((point) => (sideways ? point.toReversed() : point)),
    stack: stacked ? 'all' : undefined,
  };
  const present = points.filter(([, y]) => y !== null).length;
  const isSparse = present <= MOST_MARKED_POINTS;
  if (kind === 'bar') return { ...common, type: 'bar', barMaxWidth: 36, itemStyle: { borderRadius: stacked ? 0 : 2 } };
  if (kind === 'scatter') {
    return { ...common, type: 'scatter', symbolSize: isSparse ? 9 : 5, itemStyle: { opacity: isSparse ? 0.9 : 0.55 } };
  }
  return {
    ...common,
    type: 'line',
    symbol: 'circle',
    symbolSize: 6,
    showSymbol: isSparse,
    showAllSymbol: true,
    connectNulls: operational,
    lineStyle: { width: present > 200 ? 1.25 : 2 },
    areaStyle: stacked ? { opacity: 0.3 } : undefined,
  };
}

/** ECharts has no band: this is an invisible line along `low`, with a filled `high - low` stacked on it. */
function band(low: Series, high: Series): SeriesOption[] {
  const unseen = {
    type: 'line',
    stack: 'band',
    stackStrategy: 'all',
    symbol: 'none',
    lineStyle: { opacity: 0 },
    silent: true,
  } as const;
  const spans = high.points.map(([x, top], index) => {
    const bottom = low.points[index]?.[1];
    return [x, typeof top === 'number' && typeof bottom === 'number' ? top - bottom : null];
  });
  return [
    { ...unseen, data: [...low.points] },
    { ...unseen, data: spans, areaStyle: { color: colour('band'), opacity: 1 } },
  ];
}
