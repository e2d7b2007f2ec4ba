import type { Plan } from '../../insight/check/types.js';
import type { PieceStatus } from '../../status/model.js';
import { plural, printable } from '../output/text.js';
import { listOf } from './status.js';

export function formatPlan({ landing, lake, streams, gold, changes, warnings, errors }: Plan): string {
  const block = (title: string, lines: readonly string[]): string => [title, ...lines].map(printable).join('\n  ');
  const sections = [
    `landing  ${landing}\nlake     ${lake}`,
    ...streams.map(({ name, sources, steps }) => block(`silver.${name}, from ${sources.join(' and ')}`, steps)),
    'Any other file in landing starts a stream of its own, with inferred types and repeated rows dropped.',
    ...gold.map(({ table, inputs, strategy, reason, pieces, steps }) =>
      block(inputs.length > 0 ? `${table}, from ${inputs.join(', ')}` : table, [
        `${strategy}: ${reason}`,
        ...pieces.map(describePiece),
        ...steps,
      ]),
    ),
    listOf(
      'Changes',
      changes.map(({ table, message }) => `${table}: ${message}`),
    ),
    listOf('Warnings', warnings),
    listOf('Problems', errors),
    errors.length > 0
      ? `${plural(errors.length, 'table')} would fail.`
      : `The config is valid: ${plural(streams.length, 'stream')}, ${plural(gold.length, 'gold table')}.`,
  ];
  return sections.filter(Boolean).join('\n\n');
}

function describePiece({ holds, strategy, reason }: PieceStatus, index: number): string {
  return `  piece ${index + 1} holds ${holds}, by ${strategy}: ${reason}`;
}
