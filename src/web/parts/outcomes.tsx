/** Where each row of a stream went. The parts add up to bronze. */
import type { JSX } from 'preact';
import { sum } from '../../core/collections.js';
import type { Reason } from '../../server/replies.js';
import type { StreamStatus } from '../../status/model.js';
import { tablePath } from '../data/api.js';
import { useLive, versionsOf } from '../data/live.js';
import { useResource } from '../data/resource.js';
import { formatCount, formatShare, plural } from '../format.js';

/** Labels by the prefix of `_reason`, such as `missing` in `missing:id`. */
const REJECTIONS = {
  missing: 'Missing value',
  expect: 'Failed a rule',
  type: 'Wrong type',
  malformed: 'Malformed',
  footer: 'Total or footer',
  late: 'Late',
};

interface Part {
  readonly kind: string;
  readonly label: string;
  readonly rows: number;
  readonly table?: string;
}

interface OutcomesProps {
  readonly name: string;
  readonly stream: Partial<StreamStatus>;
}

interface BreakdownProps extends OutcomesProps {
  readonly reasons: readonly Reason[];
  /** For the rows of one file of the stream. */
  readonly title?: string;
}

export function Outcomes({ name, stream }: OutcomesProps): JSX.Element {
  return stream.quarantined ? (
    <WithReasons name={name} stream={stream} />
  ) : (
    <Breakdown name={name} stream={stream} reasons={[]} />
  );
}

function WithReasons({ name, stream }: OutcomesProps): JSX.Element {
  const stamp = versionsOf(useLive(), [`quarantine.${name}`]);
  const { data } = useResource<{ reasons: Reason[] }>(`/api/quarantine/${encodeURIComponent(name)}`, stamp);
  return <Breakdown name={name} stream={stream} reasons={data?.reasons ?? []} />;
}

export function Breakdown({ name, stream, reasons, title = name }: BreakdownProps): JSX.Element {
  const {
    silver = 0,
    duplicates = 0,
    quarantined = 0,
    withdrawn = 0,
    erased = 0,
    lag,
    rescued = 0,
    warned = {},
  } = stream;
  const table = `quarantine.${name}`;
  const rejected = Object.entries(REJECTIONS).map(([kind, label]) => {
    const matching = reasons.filter(({ reason }) => reason.split(':')[0] === kind);
    return { kind, label, rows: sum(matching.map(({ rows }) => rows)), table };
  });
  const parts: Part[] = [
    { kind: 'kept', label: 'Kept', rows: silver, table: `silver.${name}` },
    { kind: 'duplicate', label: 'Duplicate', rows: duplicates },
    ...rejected,
    // The reasons are fetched after the counts, and may be a moment behind.
    { kind: 'other', label: 'Quarantined', rows: quarantined - sum(rejected.map(({ rows }) => rows)), table },
    { kind: 'other', label: 'Withdrawn', rows: withdrawn },
    { kind: 'other', label: 'Erased', rows: erased },
    { kind: 'waiting', label: 'Waiting', rows: lag?.pending ?? 0 },
  ].filter(({ rows }) => rows > 0);
  const total = sum(parts.map(({ rows }) => rows));
  const cautions = [
    ...(rescued > 0 ? [`${formatCount(rescued)} with rescued values`] : []),
    ...Object.entries(warned).map(([rule, rows]) => `${formatCount(rows)} warned by ${rule}`),
  ];
  return (
    <div class="outcomes" role="group" aria-label={title}>
      <h3>
        {title} <span class="muted">{plural(total, 'row')}</span>
      </h3>
      <div class="shares" aria-hidden>
        {parts.map(({ kind, rows }) => (
          <span class={kind} style={{ flexGrow: rows }} />
        ))}
      </div>
      <ul>
        {parts.map((part) => (
          <li class={part.kind}>
            <a href={part.table && `#${tablePath(part.table)}`}>{part.label}</a> <b>{formatCount(part.rows)}</b>{' '}
            <span class="muted">{formatShare(part.rows, total)}</span>
          </li>
        ))}
      </ul>
      {cautions.length > 0 && <p class="muted">Among those kept: {cautions.join(', ')}.</p>}
    </div>
  );
}
