import type { EChartsOption } from 'echarts';
import { sum } from '../../core/collections.js';
import { formatCompact, formatShare } from '../format.js';
import { axis, colour, type Drawing, frame, lettering, spell, tooltip } from './look.js';
import { isSideways, seriesOption } from './series.js';

export function optionFor(drawing: Drawing): EChartsOption {
  return { line: seriesOption, bar: seriesOption, scatter: seriesOption, pie, histogram, box }[drawing.kind](drawing);
}

function pie(drawing: Drawing): EChartsOption {
  const { rows, columns } = drawing.plot;
  const total = sum(rows.map(([, value]) => Number(value)));
  return {
    ...frame(drawing, false),
    tooltip: tooltip('item', ({ dataIndex, color }) => {
      const [label, value] = rows[dataIndex] ?? [];
      const share = `${spell(value)} (${formatShare(Number(value), total)})`;
      return { heading: spell(label), lines: [{ label: columns[1]?.name ?? '', value: share, colour: color }] };
    }),
    series: {
      type: 'pie',
      radius: ['38%', '64%'],
      itemStyle: { borderColor: colour('surface'), borderWidth: 2 },
      label: { ...lettering('text'), formatter: ({ name, value }) => `${name}\n${formatShare(Number(value), total)}` },
      labelLine: { length: 10, length2: 8 },
      data: rows.map(([label, value]) => ({ name: spell(label), value: Number(value) })),
    },
  };
}

function histogram(drawing: Drawing): EChartsOption {
  const { rows, columns, measure } = drawing.plot;
  const scale = columns[0]?.scale;
  const spans = rows.map(([from, to]) =>
    typeof from === 'number' ? `${formatCompact(from)}–${formatCompact(Number(to))}` : spell(from, scale),
  );
  return {
    ...frame(drawing, false),
    tooltip: tooltip('axis', ({ dataIndex }) => {
      const [from, to, count] = rows[dataIndex] ?? [];
      return {
        heading: `${spell(from, scale)} to ${spell(to, scale)}`,
        lines: [{ label: 'rows', value: spell(count) }],
      };
    }),
    xAxis: { ...axis('text', measure), data: spans },
    yAxis: { ...axis('number', 'rows'), minInterval: 1 },
    series: { type: 'bar', barCategoryGap: '6%', data: rows.map(([, , count]) => count) },
  };
}

function box(drawing: Drawing): EChartsOption {
  const { rows, columns, measure } = drawing.plot;
  const labels = { ...axis('text'), data: rows.map(([label]) => spell(label)), inverse: true };
  return {
    ...frame(drawing, false),
    tooltip: tooltip('item', ({ dataIndex }) => {
      const [label, ...values] = rows[dataIndex] ?? [];
      const lines = values.map((value, index) => ({ label: columns[index + 1]?.name ?? '', value: spell(value) }));
      return { heading: spell(label), lines };
    }),
    xAxis: axis('number', measure),
    yAxis: labels,
    series: {
      type: 'boxplot',
      boxWidth: [4, 24],
      itemStyle: { color: colour('tint'), borderWidth: 1.5 },
      data: rows.map(([, ...values]) => values.map(Number)),
    },
  };
}

/** A chart that lists labels down its side grows with them. */
export function labelRows({ kind, plot }: Pick<Drawing, 'kind' | 'plot'>): number {
  return kind === 'box' || isSideways({ kind, plot }) ? new Set(plot.rows.map(([label]) => label)).size : 0;
}
