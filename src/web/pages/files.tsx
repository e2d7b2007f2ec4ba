import type { JSX } from 'preact';
import type { LandedFile } from '../../server/replies.js';
import { withQuery } from '../data/api.js';
import { useLive } from '../data/live.js';
import { changeQuery } from '../data/location.js';
import { useResource } from '../data/resource.js';
import { formatBytes, formatCount, formatElapsed } from '../format.js';
import { Ago, Badge, Card, Empty, Loaded } from '../parts/basics.js';
import { Grid, type GridColumn } from '../parts/grid.js';

const PAGE = 200;

export function FilesPage({ query }: { query: URLSearchParams }): JSX.Element {
  const streams = Object.entries(useLive().status.streams).filter(([, { files }]) => files !== undefined);
  const control = (key: string): { value: string; onChange: (event: Event) => void } => ({
    value: query.get(key) ?? '',
    onChange: (event) => changeQuery({ [key]: (event.currentTarget as HTMLInputElement).value }),
  });
  return (
    <>
      <h1>Files</h1>
      <div class="filters">
        <label>
          Stream
          <select {...control('stream')}>
            <option value="">All</option>
            {streams.map(([name]) => (
              <option>{name}</option>
            ))}
          </select>
        </label>
        <label>
          Outcome
          <select {...control('status')}>
            <option value="">All</option>
            <option value="loaded">Loaded</option>
            <option value="failed">Failed</option>
            <option value="skipped">Skipped</option>
          </select>
        </label>
        <label>
          Path contains
          <input type="search" {...control('search')} onInput={control('search').onChange} />
        </label>
      </div>
      <Card title="Newest first">
        <FileList filters={{ limit: String(PAGE), ...Object.fromEntries(query) }} />
      </Card>
    </>
  );
}

export function FileList({ filters, brief }: { filters: Record<string, string>; brief?: boolean }): JSX.Element {
  const streams = Object.values(useLive().status.streams);
  const stamp = JSON.stringify(streams.map(({ files, bronze, failed_files }) => [files, bronze, failed_files]));
  const found = useResource<{ files: LandedFile[]; total: number }>(withQuery('/api/files', filters), stamp);
  const columns: GridColumn<LandedFile>[] = [
    { head: 'File', look: 'prose', cell: (file) => <FileName file={file} brief={brief} /> },
    ...(brief ? [] : [{ head: 'Stream', cell: ({ stream }: LandedFile) => stream }]),
    { head: 'Format', cell: ({ format, compression }) => [format, compression].filter(Boolean).join(', ') },
    { head: 'Size', look: 'number', cell: ({ size }) => formatBytes(size) },
    { head: 'Rows', look: 'number', cell: ({ rows }) => formatCount(rows) },
    { head: 'Took', look: 'number', cell: ({ duration_ms }) => formatElapsed(duration_ms) },
    { head: 'When', look: 'number', cell: ({ recorded_at }) => <Ago at={recorded_at} /> },
  ];
  return (
    <Loaded from={found}>
      {({ files, total }) => (
        <>
          {files.length > 0 ? <Grid label="Files" rows={files} columns={columns} /> : <Empty>No files.</Empty>}
          {!brief && total > files.length && (
            <p class="muted">
              The newest {formatCount(files.length)} of {formatCount(total)}. Narrow the list to see others.
            </p>
          )}
        </>
      )}
    </Loaded>
  );
}

function FileName({ file, brief }: { file: LandedFile; brief?: boolean }): JSX.Element {
  const { path, status, cause, skipped } = file;
  const hasFailed = status === 'failed';
  return (
    <>
      {path} {status !== 'loaded' && <Badge tone={hasFailed ? 'bad' : 'plain'}>{status}</Badge>}
      {cause && !brief && <div class={hasFailed ? 'bad' : 'muted'}>{cause}</div>}
      {!brief && skipped?.split('\n').map((what) => <div class="muted">Skipped {what}</div>)}
    </>
  );
}
