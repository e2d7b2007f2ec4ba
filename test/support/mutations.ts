/** Valid files of each format, damaged at random. Whatever the damage, a file is read or refused with a reason. */
import { gzipSync } from 'node:zlib';
import { expect } from 'vitest';
import { refusal, zip } from '../decode/support.js';
import { record, unscaled } from './avro.js';
import { Random } from './chaos/random.js';
import { avroFile, PACKED, TABLE, tar } from './packed.js';
import { odsCell, odsParts, odsRow, odsTable, SPREADSHEET_ML, xlsxParts } from './workbook.js';

const WORDS = [
  '-1',
  '0',
  '999999999999',
  '1e400',
  'NaN',
  '',
  'XFD1048576',
  '<',
  '&x;',
  ']]>',
  '"',
  '\0',
  '\xff',
  '__proto__',
];

/** Changes a byte, replaces a word or number, repeats or removes a stretch, or cuts the end off. */
export function mutated(content: Buffer | string, random: Random): Buffer {
  const text = Buffer.from(content).toString('latin1');
  const at = random.below(text.length);
  const [before, rest, length] = [text.slice(0, at), text.slice(at), 1 + random.below(60)];
  const changed = random.pick([
    () => before + String.fromCharCode(random.below(256)) + rest.slice(1),
    () => before + rest.replace(/(?<=[">])[^"<>=]+(?=["<])/, () => random.pick(WORDS)),
    () => before + rest.replace(/\d+/, () => random.pick(WORDS)),
    () => before + rest.replace(/<[^<>]*\/>|<([\w:-]+)[^<>]*>.*?<\/\1>/, (element) => element.repeat(random.below(3))),
    () => before + rest.slice(0, length) + rest,
    () => before + rest.slice(length),
    () => before,
  ])();
  return Buffer.from(changed, 'latin1');
}

/** The damage is done before zipping, or the checksum would catch all of it. */
const inZip = (parts: Record<string, string>) => (random: Random) => {
  const name = random.pick([...Object.keys(parts), ...Array(4).fill(Object.keys(parts).at(-1))]);
  return zip({ ...parts, [name]: mutated(parts[name], random) });
};

const ROWS = [
  ['Report'],
  ['City', 'Sales', null, 'Day'],
  [null, 'Q1', 'Q2'],
  [
    { t: 's', v: 0 },
    { v: 501, format: '000-00' },
    { v: 0.5, format: '[h]:mm' },
    { v: 45720.5, format: 22 },
  ],
  [null, true, { t: 'e', v: '#N/A' }, { t: 'd', v: '2025-03-04T08:15:00.5' }],
  ['All', { f: 'SUM(B4:B5)', v: 501 }],
];

const ODS = odsTable([
  '<table:table-column table:number-columns-repeated="3"/>',
  odsRow([odsCell('City'), odsCell('Day'), odsCell('Took')]),
  odsRow(
    [
      odsCell('a<text:s text:c="2"/>b', 'table:number-rows-spanned="2"'),
      odsCell('', 'office:value-type="date" office:date-value="2025-03-04T08:15:00"'),
      odsCell('', 'office:value-type="time" office:time-value="PT8H15M" table:number-columns-repeated="1"'),
    ],
    'table:number-rows-repeated="2"',
  ),
]);

const XML = `<?xml version="1.0" encoding="ISO-8859-1"?><!DOCTYPE shop [<!ENTITY co "A &#38; B">]><shop xmlns:p="u"><made>1</made>
  <order id="1"><p:city>&co;</p:city><tags><tag k="a">b</tag></tags><note>a <b>c</b></note></order>
  <order id="2"><id><![CDATA[2]]></id><field name="n">1</field><tel>1</tel><tel>2</tel></order></shop>`;

const SCHEMA = record('r', {
  id: 'long',
  tags: { type: 'array', items: 'string' },
  price: { type: 'bytes', logicalType: 'decimal', precision: 9 },
});
const VALUES = [1n, 2n].map((id) => ({ id, tags: ['a'], price: unscaled(id) }));
const TAR = await tar({ 'a.csv': TABLE, [`${'é'.repeat(60)}.csv.gz`]: gzipSync(TABLE) });

export const damaging = (content: Buffer | string) => (random: Random) => mutated(content, random);

export const DAMAGED = {
  xlsx: inZip(
    xlsxParts(
      { A: { rows: ROWS, merged: ['A2:A3', 'B2:C2', 'A4:A5'], hiddenRows: [5] } },
      { strings: '<si><t>_x0041_</t></si>' },
    ),
  ),
  ods: inZip(odsParts(ODS)),
  spreadsheetml: damaging(SPREADSHEET_ML),
  xml: damaging(XML),
  txt: damaging('id city\n-- ----\n 1Oslo\n 2Łódź\n'),
  avro: (random: Random) =>
    mutated(avroFile(SCHEMA, [VALUES, VALUES], random.pick(['null', 'deflate', 'snappy'])), random),
  tar: damaging(TAR),
  ...Object.fromEntries(Object.entries(PACKED).map(([name, packed]) => [name, damaging(packed)])),
};

/** Any error but a refusal fails the test, with its seed. So does damage that never shows. */
export async function expectSurvival(format: string, damage: (random: Random) => Buffer, seeds: number) {
  const outcomes = new Set();
  for (let seed = 1; seed <= seeds; seed++) {
    const options = { name: `a.${format}`, ...(format === 'txt' && { widths: { id: 2, city: 4 } }) };
    const outcome = await refusal(damage(new Random(seed)), options).catch((cause) => {
      throw new Error(`seed ${seed}: ${cause}`, { cause });
    });
    outcomes.add(outcome === 'accepted');
  }
  expect(outcomes).toContain(format === 'txt');
}
