/** What all charts share: colours, axes, legends and tooltips. */
import type { EChartsOption, XAXisComponentOption, YAXisComponentOption } from 'echarts';
import type { Cell, ChartSummary, Plot, Scale } from '../../server/replies.js';
import type { Theme } from '../data/theme.js';
import { formatCompact, formatInstant, formatNumber } from '../format.js';

export interface Drawing {
  readonly kind: ChartSummary['kind'];
  readonly plot: Plot;
  readonly stacked?: boolean;
  /** True for charts of the pipeline itself: one series per layer, in the layers' colours, in local time. */
  readonly operational?: boolean;
  readonly theme: Theme;
}

const LONGEST_LABEL = 22;

const SERIES: Readonly<Record<Theme, string[]>> = {
  light: ['#2f6fde', '#e8833a', '#1f9e89', '#a05cd5', '#d6486a', '#c9a10c', '#45aede', '#7d9c32', '#96674f', '#8791a3'],
  dark: ['#6ea2ff', '#f5a15f', '#45c9b0', '#c08ff0', '#f2799a', '#e6c445', '#76d0f5', '#a5c75a', '#c49578', '#96a1b5'],
};

export function colour(name: string): string {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
}

/** Text on a canvas does not follow the page's size, which grows on a large screen. */
export function lettering(tone: 'text' | 'muted'): { color: string; fontSize: number; lineHeight: number } {
  const rem = Number.parseFloat(getComputedStyle(document.documentElement).fontSize);
  return { color: colour(tone), fontSize: Math.round(rem * 0.86), lineHeight: Math.round(rem * 1.1) };
}

export function spell(cell: Cell | undefined, scale?: Scale): string {
  if (cell === null || cell === undefined) return '(none)';
  if (typeof cell === 'number') return formatNumber(cell);
  return scale === 'time' ? formatInstant(cell) : cell;
}

export function shortened(label: string): string {
  const letters = [...label];
  return letters.length > LONGEST_LABEL ? `${letters.slice(0, LONGEST_LABEL - 1).join('')}…` : label;
}

export function frame({ theme, operational }: Drawing, withLegend: boolean): EChartsOption {
  const muted = lettering('muted');
  return {
    animation: false,
    useUTC: !operational,
    color: operational ? ['bronze', 'silver', 'gold'].map(colour) : SERIES[theme],
    textStyle: { fontFamily: getComputedStyle(document.body).fontFamily },
    grid: {
      left: 4,
      right: 16,
      top: withLegend ? 36 : 12,
      bottom: 4,
      outerBoundsMode: 'same',
      outerBoundsContain: 'all',
    },
    legend: {
      show: withLegend,
      type: 'scroll',
      top: 0,
      left: 0,
      icon: 'circle',
      itemWidth: 10,
      textStyle: muted,
      pageTextStyle: muted,
    },
  };
}

export function axis(scale: Scale, name?: string): XAXisComponentOption & YAXisComponentOption {
  const common = {
    name: name?.replaceAll('_', ' '),
    nameLocation: 'middle',
    nameGap: 28,
    nameTextStyle: lettering('muted'),
    axisTick: { show: false },
    axisLine: { lineStyle: { color: colour('line') } },
    splitLine: { lineStyle: { color: colour('faint') } },
  } as const;
  const label = { ...lettering('muted'), hideOverlap: true };
  if (scale === 'number')
    return { ...common, type: 'value', splitNumber: 4, axisLabel: { ...label, formatter: formatCompact } };
  if (scale === 'time') return { ...common, type: 'time', axisLabel: label };
  return { ...common, type: 'category', axisLabel: { ...label, formatter: shortened } };
}

/** What ECharts passes to a tooltip for each item under the pointer. */
export interface Pointed {
  readonly dataIndex: number;
  readonly seriesName: string;
  readonly color: string;
  readonly value: readonly Cell[];
}

export interface Tip {
  readonly heading: string;
  readonly lines: readonly { readonly label: string; readonly value: string; readonly colour?: string }[];
}

/** Built from elements, never from a string of HTML, so that markup in data stays text. */
export function tooltip(
  trigger: 'axis' | 'item',
  describe: (first: Pointed, all: Pointed[]) => Tip,
): EChartsOption['tooltip'] {
  const element = (tag: string, ...children: (string | Node)[]): HTMLElement => {
    const made = document.createElement(tag);
    made.append(...children);
    return made;
  };
  return {
    trigger,
    confine: true,
    className: 'tip',
    backgroundColor: colour('surface'),
    borderColor: colour('line'),
    textStyle: lettering('text'),
    formatter: (pointed: unknown) => {
      const all = [pointed].flat() as Pointed[];
      if (!all[0]) return '';
      const { heading, lines } = describe(all[0], all);
      const rows = lines.map((line) => {
        const label = element('span', line.label);
        if (line.colour) label.style.setProperty('--swatch', line.colour);
        return element('p', label, element('b', line.value));
      });
      return element('div', element('strong', heading), ...rows);
    },
  };
}
