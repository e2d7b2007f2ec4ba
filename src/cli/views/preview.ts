import type { Shape } from '../../decode/shape.js';
import type { Preview } from '../../insight/preview/preview.js';
import { formatTable } from '../output/table.js';
import { formatCount, plural, printable } from '../output/text.js';
import { listOf } from './status.js';

const EXAMPLE_LENGTH = 60;
const DELIMITERS = new Map([
  [',', 'comma'],
  [';', 'semicolon'],
  ['\t', 'tab'],
  ['|', 'pipe'],
]);

export async function formatPreview(file: string, preview: Preview, knownStreams: readonly string[]): Promise<string> {
  const { stream, shapes, columns, rejects, messages, error } = preview;
  const other = knownStreams.length > 0 ? ' (--stream tries it on another)' : '';
  const destination = knownStreams.includes(stream) ? `the stream ${stream}` : `a new stream, ${stream}${other}`;
  const sections = [
    [`${printable(file)} would go to ${destination}.`, ...shapes.map(describeShape)].join('\n  '),
    columns.length > 0 &&
      (await formatTable(
        ['column', 'type', 'nulls', 'example'],
        columns.map(({ name, type, nulls, example }) => [name, type, nulls, shortened(example ?? '')]),
      )),
    rejects.length > 0 &&
      (await formatTable(
        ['rejected for', 'rows', 'first row', 'message'],
        rejects.map(({ reason, rows, row, message }) => [reason, rows, row, message]),
      )),
    listOf('Notes', messages),
    error === undefined ? describeCounts(preview) : listOf('The stream would stop at this file', [error]),
  ];
  return sections.filter(Boolean).join('\n\n');
}

function describeShape({
  member,
  format,
  compression,
  encoding,
  delimiter,
  headerLine,
  records,
  sheets,
  columns,
}: Shape): string {
  const facts = [
    `format ${format}${compression ? ` in ${compression}` : ''}`,
    encoding && `encoding ${encoding}`,
    delimiter && `delimiter ${DELIMITERS.get(delimiter) ?? JSON.stringify(delimiter)}`,
    sheets && `${sheets.length === 1 ? 'sheet' : 'sheets'} ${sheets.map((name) => JSON.stringify(name)).join(', ')}`,
    (delimiter ?? sheets) &&
      (headerLine === undefined ? 'no header' : `header on ${sheets ? 'row' : 'line'} ${headerLine}`),
    records && `records at ${records}`,
    plural(columns.length, 'column'),
  ];
  return printable((member === undefined ? '' : `${member}: `) + facts.filter(Boolean).join(', '));
}

function describeCounts({ counts: { bronze, silver, duplicates, quarantined, late, rescued } }: Preview): string {
  const fates = [
    `${formatCount(silver)} to silver`,
    `${plural(duplicates, 'duplicate')} within the file`,
    `${formatCount(quarantined)} quarantined`,
    late > 0 && `${formatCount(late)} late`,
    rescued > 0 && `${formatCount(rescued)} with values in _rescued`,
  ];
  return `${plural(bronze, 'row')}: ${fates.filter(Boolean).join(', ')}. Nothing was written.`;
}

function shortened(text: string): string {
  return text.length > EXAMPLE_LENGTH ? `${text.slice(0, EXAMPLE_LENGTH - 3)}...` : text;
}
