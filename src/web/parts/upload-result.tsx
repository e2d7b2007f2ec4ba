/** What became of one uploaded file. */
import type { JSX } from 'preact';
import { useRef } from 'preact/hooks';
import type { UploadOutcome } from '../../server/replies.js';
import { withQuery } from '../data/api.js';
import { useLive } from '../data/live.js';
import { useResource } from '../data/resource.js';
import { type Sending, streamPath } from '../data/uploads.js';
import { plural } from '../format.js';
import { Badge } from './basics.js';
import { Breakdown } from './outcomes.js';

export function UploadResult({ upload }: { upload: Sending }): JSX.Element {
  const { file, refusal } = upload;
  if (refusal !== undefined) return <Line upload={upload} state="refused" cause={refusal} />;
  return file === undefined ? <Line upload={upload} state="sending" /> : <Landed upload={upload} file={file} />;
}

function Landed({ upload, file }: { upload: Sending; file: string }): JSX.Element {
  const { name, stream } = upload;
  const { at } = useLive();
  const [stamp, isFinal] = [useRef(at), useRef(false)];
  if (!isFinal.current) stamp.current = at;
  const { data, error } = useResource<UploadOutcome>(
    withQuery(`${streamPath(stream)}/outcome`, { file }),
    stamp.current,
  );
  // A failed file is tried again when its settings change.
  isFinal.current = data?.status === 'loaded';

  if (error !== undefined) return <Line upload={upload} state="landed" cause={error} />;
  if (!data || data.status === 'waiting') return <Line upload={upload} state="waiting" />;
  if (data.status === 'failed') return <Line upload={upload} state="failed" cause={data.cause} />;
  const { reasons, skipped, notices, pending, ...counts } = data;
  return (
    <>
      <Breakdown
        name={stream}
        title={`${name} in ${stream}`}
        stream={{ ...counts, lag: { bytes: 0, rows: 0, pending } }}
        reasons={reasons}
      />
      {reasons.map(({ reason, rows, message }) => (
        <p class="muted">
          {plural(rows, 'row')} quarantined as <code>{reason}</code>
          {message && `: ${message}`}
        </p>
      ))}
      {skipped.map((what) => (
        <p class="muted">Skipped {what}</p>
      ))}
      {notices.map((notice) => (
        <p class="warn">Note: {notice}</p>
      ))}
    </>
  );
}

function Line({ upload, state, cause }: { upload: Sending; state: string; cause?: string }): JSX.Element {
  return (
    <>
      <h3>
        {upload.name} in {upload.stream} <Badge tone={cause === undefined ? 'plain' : 'bad'}>{state}</Badge>
      </h3>
      {cause !== undefined && <p class="bad">{cause}</p>}
    </>
  );
}
