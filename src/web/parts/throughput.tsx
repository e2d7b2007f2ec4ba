import type { JSX } from 'preact';
import { useMemo } from 'preact/hooks';
import { type Pace, PACED_LAYERS, type Plot, type Throughput } from '../../server/replies.js';
import { Chart } from '../charts/chart.js';
import { withQuery } from '../data/api.js';
import { every, useLive } from '../data/live.js';
import { changeQuery } from '../data/location.js';
import { useResource } from '../data/resource.js';
import { Card, Loaded } from './basics.js';

const WINDOWS = {
  '': 'Latest activity',
  '5m': 'Last 5 minutes',
  '1h': 'Last hour',
  '1d': 'Last day',
  '30d': 'Last 30 days',
};
const REFRESH_MS = 5000;

export function ThroughputCards({ window }: { window: string }): JSX.Element {
  const live = useLive();
  const stamp = `${every(live, REFRESH_MS)} ${live.tables.map(({ version }) => version).join()}`;
  const throughput = useResource<Throughput>(withQuery('/api/throughput', window ? { window } : {}), stamp);
  const chooser = (
    <select aria-label="Period" value={window} onChange={(event) => changeQuery({ window: event.currentTarget.value })}>
      {Object.entries(WINDOWS).map(([value, text]) => (
        <option value={value}>{text}</option>
      ))}
    </select>
  );
  return (
    <>
      <Card
        title={
          <>
            Throughput <span class="muted">rows/s</span>
          </>
        }
        aside={chooser}
      >
        <Loaded from={throughput}>{(data) => <PaceChart data={data} measure={ROWS_PER_SECOND} />}</Loaded>
      </Card>
      <Card
        title={
          <>
            Batch time <span class="muted">mean, in ms</span>
          </>
        }
      >
        <Loaded from={throughput}>{(data) => <PaceChart data={data} measure={MEAN_TIME} />}</Loaded>
      </Card>
    </>
  );
}

interface Measure {
  readonly title: string;
  readonly kind: 'bar' | 'line';
  readonly layers: readonly (typeof PACED_LAYERS)[number][];
  readonly valueOf: (pace: Pace, stepMs: number) => number | null;
}

/** Gold is left out, because a row would count once for each gold table that reads it. */
const ROWS_PER_SECOND: Measure = {
  title: 'Throughput',
  kind: 'bar',
  layers: ['bronze', 'silver'],
  valueOf: ({ rows }, stepMs) => rows / (stepMs / 1000),
};

const MEAN_TIME: Measure = {
  title: 'Batch time',
  kind: 'line',
  layers: PACED_LAYERS,
  valueOf: ({ mean_ms }) => mean_ms,
};

function PaceChart({ data, measure }: { data: Throughput; measure: Measure }): JSX.Element {
  const { title, kind, layers, valueOf } = measure;
  const plot = useMemo(
    (): Plot => ({
      columns: [{ name: 'time', scale: 'time' }, ...layers.map((name) => ({ name, scale: 'number' as const }))],
      rows: data.steps.map((step) => [
        step.at,
        ...layers.map((layer) => step[layer] && valueOf(step[layer], data.step_ms)),
      ]),
      notes: [],
    }),
    [data, measure],
  );
  return <Chart title={title} kind={kind} plot={plot} operational />;
}
