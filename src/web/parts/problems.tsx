import type { JSX } from 'preact';
import { describeNotice } from '../../core/notices.js';
import type { GrantedStatus } from '../../server/replies.js';
import { unlistedAlerts } from '../../status/model.js';
import { plural } from '../format.js';
import { Notice, type Tone } from './basics.js';

const FAILED_FILES_SHOWN = 3;

type Problem = readonly [tone: Tone, subject: string, text: string];

export function Problems({ status }: { status: GrantedStatus }): JSX.Element {
  const { streams, gold, errors, notes, alerts, warnings } = status;
  const each = (tone: Tone, subject: string, texts: readonly string[] = []): Problem[] =>
    texts.map((text) => [tone, subject, text]);
  const problems = [
    ...each('bad', 'lakefeed', errors),
    ...Object.entries(streams).flatMap(([name, { errors, failed_files = [], notices = [], rules_changed }]) => {
      const more = failed_files.length - FAILED_FILES_SHOWN;
      return [
        ...each('bad', name, errors),
        ...failed_files.slice(0, FAILED_FILES_SHOWN).map(({ file, error }): Problem => ['bad', file, error]),
        ...each('bad', name, more > 0 ? [`${plural(more, 'more file')} could not be read: see Files.`] : []),
        ...each(
          'warn',
          name,
          rules_changed ? [`Its rules have changed. "lakefeed rebuild ${name}" applies them to older rows.`] : [],
        ),
        ...each('warn', name, notices.map(describeNotice)),
      ];
    }),
    ...Object.entries(gold).flatMap(([name, table]) => [
      ...each('bad', `gold.${name}`, table.errors),
      ...each('warn', `gold.${name}`, table.notices.map(describeNotice)),
    ]),
    ...unlistedAlerts(alerts).map(({ kind, text }): Problem => ['warn', kind, text]),
    ...each('warn', 'lakefeed', [...warnings, ...notes]),
  ];
  return (
    <>
      {problems.map(([tone, subject, text]) => (
        <Notice tone={tone}>
          <b>{subject}:</b> {text.startsWith(`${subject}: `) ? text.slice(subject.length + 2) : text}
        </Notice>
      ))}
    </>
  );
}
