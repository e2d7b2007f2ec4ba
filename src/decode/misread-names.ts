/** A stream whose first header was read in the wrong code page keeps the column names that it got from that. */
import iconv from 'iconv-lite';
import { foldName } from '../core/names.js';
import { WESTERN } from './bytes/alphabets.js';
import { nameColumns } from './names.js';
import type { Remarks } from './remarks.js';
import type { DecodeResult, KnownColumns } from './shape.js';

type Table = Pick<DecodeResult, 'shape' | 'parts'>;

/** Respells the headers that the stream knows only as Windows-1252 reads them. The values stay as they were read. */
export function withKnownNames(
  { shape, parts }: Table,
  codePage: string,
  known: KnownColumns,
  remarks: Remarks,
): Table {
  const headers = shape.columns.map(({ header }) => {
    const misread = iconv.decode(iconv.encode(header, codePage), WESTERN);
    return !known.has(foldName(header)) && known.has(foldName(misread)) ? misread : header;
  });
  const first = shape.columns.findIndex(({ header }, index) => header !== headers[index]);
  if (first < 0) return { shape, parts };

  const columns = nameColumns(headers);
  const message = `the column "${shape.columns[first]?.header}" keeps the name ${columns[first]?.name}, which it got when a file was read as ${WESTERN}. To change that, use rename and rebuild the stream.`;
  remarks.guessed('misread names', 'rename', message);
  const renamed = new Map(shape.columns.map(({ name }, index) => [name, columns[index]]));
  return {
    shape: { ...shape, columns },
    parts: parts.map((part) => {
      if (!('layout' in part)) return part;
      const laidOut = part.layout.columns.map((column) => ({ ...column, ...renamed.get(column.name) }));
      return { ...part, layout: { ...part.layout, columns: laidOut } };
    }),
  };
}
