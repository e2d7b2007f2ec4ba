import { BarChart, BoxplotChart, LineChart, PieChart, ScatterChart } from 'echarts/charts';
import { GridComponent, LegendComponent, TooltipComponent } from 'echarts/components';
import { type ECharts, init, use } from 'echarts/core';
import { CanvasRenderer } from 'echarts/renderers';
import type { JSX } from 'preact';
import { useContext, useEffect, useRef } from 'preact/hooks';
import { ThemeContext } from '../data/theme.js';
import type { Drawing } from './look.js';
import { labelRows, optionFor } from './options.js';

use([BarChart, BoxplotChart, LineChart, PieChart, ScatterChart]);
use([GridComponent, LegendComponent, TooltipComponent, CanvasRenderer]);

export function Chart({
  title,
  kind,
  plot,
  stacked,
  operational,
}: Omit<Drawing, 'theme'> & { title: string }): JSX.Element {
  const theme = useContext(ThemeContext);
  const holder = useRef<HTMLDivElement>(null);
  const chart = useRef<ECharts | undefined>(undefined);

  useEffect(() => {
    if (!holder.current) return;
    const instance = (chart.current = init(holder.current));
    const observer = new ResizeObserver(() => instance.resize());
    observer.observe(holder.current);
    return () => {
      observer.disconnect();
      instance.dispose();
    };
  }, []);

  useEffect(() => {
    // Merged, so that a refresh keeps the series that the viewer has switched off.
    chart.current?.setOption(optionFor({ kind, plot, stacked, operational, theme }), {
      replaceMerge: ['series', 'xAxis', 'yAxis'],
    });
  }, [kind, plot, stacked, operational, theme]);

  return (
    <div
      ref={holder}
      class={operational ? 'chart low' : 'chart'}
      style={{ '--labels': String(labelRows({ kind, plot })) }}
      role="img"
      aria-label={`${title}: ${kind} chart`}
    />
  );
}
