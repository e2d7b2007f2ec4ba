import type { JSX } from 'preact';
import type { LineageNode } from '../../insight/lineage/types.js';
import type { GoldStatus, StreamStatus } from '../../status/model.js';
import { tablePath } from '../data/api.js';
import { useLive } from '../data/live.js';
import { formatBytes, formatCount, formatInstant, plural } from '../format.js';
import type { Tone } from './basics.js';

type Remark = readonly [Tone, string | false | 0 | null | undefined];

export function GraphNode({ node, inputs }: { node: LineageNode; inputs: readonly string[] }): JSX.Element {
  const { status, tables } = useLive();
  const { id, kind, label, stream, steps } = node;
  const isSource = id.includes(':');
  const name = id.slice(id.indexOf('.') + 1);
  const state = stream ? status.streams[stream] : status.gold[name];
  const all = stream ? streamRemarks(kind, status.streams[stream] ?? {}) : goldRemarks(status.gold[name]);
  const remarks = all.filter(([, text]) => text);
  const rows = tables.find((table) => table.name === id)?.rows;
  const failing = state && remarks.some(([tone]) => tone === 'bad');
  const href = isSource ? `#/files?stream=${encodeURIComponent(stream ?? '')}` : `#${tablePath(id)}`;
  return (
    <a
      class={`node ${isSource ? 'source' : id.split('.')[0]} ${failing ? 'failing' : ''}`}
      href={isSource && kind !== 'files' && kind !== 'url' ? undefined : href}
      title={steps.join('\n') || label}
      data-node={id}
    >
      <span class="kind">{kind}</span>
      <span class="name">{isSource ? label : name}</span>
      {!isSource && <span class="count">{rows === undefined ? '–' : formatCount(rows)}</span>}
      <span class="remarks">
        {remarks.map(([tone, text]) => (
          <span class={tone}>{text}</span>
        ))}
        {!stream && inputs.length > 0 && <span class="inputs">from {inputs.join(', ')}</span>}
      </span>
    </a>
  );
}

function streamRemarks(kind: LineageNode['kind'], stream: Partial<StreamStatus>): Remark[] {
  const { files, failed_files = [], lag, duplicates, quarantined, late, watermark, errors = [] } = stream;
  // The status does not say which of a stream's stages fails, but rows that wait in bronze point at silver.
  const failingLayer = lag === undefined || lag.pending > 0 ? 'silver' : 'bronze';
  const failure: Remark = ['bad', kind === failingLayer && errors[0]];
  switch (kind) {
    case 'files':
      return [
        ['plain', files !== undefined && plural(files, 'file')],
        ['bad', failed_files.length && `${formatCount(failed_files.length)} failed`],
      ];
    case 'bronze':
      return [
        ['plain', lag && !lag.bytes && !lag.rows && !failure[1] && 'no lag'],
        ['warn', lag?.bytes && `${formatBytes(lag.bytes)} behind`],
        ['warn', lag?.rows && `${plural(lag.rows, 'row')} behind`],
        ['warn', stream.notes?.[0]],
        failure,
      ];
    case 'silver':
      return [
        ['warn', lag?.pending && `${plural(lag.pending, 'row')} behind`],
        ['plain', duplicates !== undefined && plural(duplicates, 'duplicate')],
        ['plain', quarantined !== undefined && `${formatCount(quarantined)} quarantined`],
        ['plain', late && `${formatCount(late)} late`],
        ['plain', watermark && `watermark ${formatInstant(watermark)}`],
        ['warn', stream.rules_changed && 'rules changed'],
        failure,
      ];
    default:
      return [];
  }
}

function goldRemarks(table: GoldStatus | undefined): Remark[] {
  const { strategy, behind = [], waiting, errors = [] } = table ?? {};
  return [
    ['plain', strategy !== 'forecast' && strategy],
    ['warn', waiting ?? (behind.length && `behind ${behind.join(', ')}`)],
    ['bad', errors[0]],
  ];
}
