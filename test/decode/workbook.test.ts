import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { TestProject } from '../support/project.js';
import { odsCell, odsParts, odsRow, odsTable, SPREADSHEET_ML, xlsx, xlsxParts } from '../support/workbook.js';
import { decode, refusal, zip } from './support.js';

const ORDERS = [
  ['City', 'Units'],
  ['Oslo', 2],
  ['Lima', 3],
];
const LOADED = [
  { city: 'Oslo', units: '2' },
  { city: 'Lima', units: '3' },
];

/** A sheet's rows as arrays, with the error of each that is no record, and the keys of its notices. */
async function read(sheet, options?, book?) {
  const { rows, notices, shape } = await decode(xlsx({ A: sheet }, book), options);
  return {
    columns: shape.columns.map(({ name }) => name),
    rows: rows.map((row) => row._error ?? Object.values(row)),
    notices: notices.map(({ key }) => key),
  };
}

describe('the table in a sheet', () => {
  test("is found under titles and inside margins, and lines are the sheet's rows", async () => {
    const sheet = [['Sales\nof March'], [], ...ORDERS.map((row) => [null, null, ...row])];
    const { rows, shape, skipped } = await decode(xlsx({ March: sheet }));
    expect(rows).toEqual(LOADED);
    expect(shape).toMatchObject({ format: 'xlsx', sheets: ['March'], headerLine: 3 });
    expect(skipped).toEqual(['sheet "March", lines 1-2: above the header']);
    expect(await read(sheet, { header: 3 })).toMatchObject({ columns: ['city', 'units'], notices: [] });
  });

  test('is found right under labelled details', async () => {
    const sheet = [
      ['Customer:', 'ACME', null, 'Day:', 7],
      ['Item', 'A', 'B', 'C', 'D'],
      ['a', 1, 2, 3, 4],
      ['b', 1, 2, 3, 4],
    ];
    expect(await read(sheet)).toMatchObject({ columns: ['item', 'a', 'b', 'c', 'd'], notices: ['titles'] });
  });

  test('keeps its columns in place where it has no header and the first is empty', async () => {
    const sheet = [
      [null, 1, 'a'],
      [null, 2, 'b'],
    ];
    expect((await read(sheet, { header: ['x', 'n', 'y'] })).rows[0]).toEqual([null, '1', 'a']);
    expect((await read(sheet, { header: ['n', 'y'] })).rows[0]).toEqual(['1', 'a']);
    expect((await read(sheet, { header: false })).columns).toEqual(['column_2', 'column_3']);
  });

  test('keeps an unnamed column that only a doubtful total fills', async () => {
    expect((await read([...ORDERS, ['Total', 9, 1], ['Pune', 4]])).rows[2]).toEqual(['Total', '9', '1']);
  });

  test('is what read.range says', async () => {
    const sheet = [[1, 2, 3], ...ORDERS.map((row) => ['x', ...row, 'y']), [null, 'Pune', 4]];
    expect((await decode(xlsx({ A: sheet }), { range: 'B2:C4' })).rows).toEqual(LOADED);
  });

  test('ends at a row that sums its own column, under any label', async () => {
    const sheet = [...ORDERS, ['Both', { f: 'SUM(B2:B3)', v: 5 }], ['Pune', { f: 'SUM(C5:D5)', v: 5 }], ['Rome', 1]];
    expect(await read(sheet)).toMatchObject({
      rows: [['Oslo', '2'], ['Lima', '3'], expect.stringMatching(/footer/), ['Pune', '5'], ['Rome', '1']],
      notices: ['footer'],
    });
    expect((await read(sheet, { footer: 0 })).rows[2]).toEqual(['Both', '5']);
  });

  test('keeps its subtotals, types and stray cells apart far past the first rows', async () => {
    const sheet = [[null, 'Zip', 'Units', 'Note']];
    for (let n = 1; n <= 3000; n++) {
      sheet.push(n % 1000 ? [null, String(10000 + n), n, 'é'.repeat(99)] : [null, 7, { f: 'SUM(C2:C9)', v: 1 }]);
    }
    sheet.push(['margin', '1', 1], [null, '1', 1, null, 'beyond']);
    const { rows } = await read(sheet);
    const odd = rows.flatMap((row, index) => (typeof row === 'string' ? [[index + 1, row.slice(0, 14)]] : []));
    expect(odd).toEqual([
      ...[1000, 2000, 3000].map((row) => [row, 'it is a footer']),
      [3001, 'it has 4 field'],
      [3002, 'it has 4 field'],
    ]);
  });

  test('gives merged labels to each row, and merged figures to one', async () => {
    const sheet = {
      rows: [
        ['Order', 'City', 'Item', 'Freight'],
        [7, 'Oslo', 'a', 50],
        [null, null, 'b'],
        [8, null, 'c'],
      ],
      merged: ['A2:A3', 'B2:B3', 'D2:D3'],
    };
    const second = async (options?) => (await read(sheet, options)).rows[1];
    expect(await read(sheet)).toMatchObject({
      rows: [
        ['7', 'Oslo', 'a', '50'],
        ['7', 'Oslo', 'b', null],
        ['8', null, 'c', null],
      ],
      notices: ['merged cells', 'merged numbers'],
    });
    expect(await second({ fill_merged: true })).toEqual(['7', 'Oslo', 'b', '50']);
    expect(await second({ fill_merged: false })).toEqual([null, null, 'b', null]);
  });

  test('may have a header of two rows, which a merged title is not', async () => {
    const rows = [['Report'], ['City', 2024, null, 2025], [null, 'Q1', 'Q2', 'Q1', 'Q2'], ['Oslo', 1, 2, 3, 4]];
    expect(await read({ rows, merged: ['A1:E1', 'A2:A3', 'B2:C2', 'D2:E2'] })).toEqual({
      columns: ['city', '2024_q1', '2024_q2', '2025_q1', '2025_q2'],
      rows: [['Oslo', '1', '2', '3', '4']],
      notices: ['two-row header', 'titles'],
    });
    expect((await read({ rows: [['Report'], ...ORDERS], merged: ['A1:B1'] })).columns).toEqual(['city', 'units']);
  });

  test('includes hidden rows unless told otherwise', async () => {
    const sheet = { rows: [...ORDERS, ['Pune', 4]], hiddenRows: [3] };
    expect(await read(sheet)).toMatchObject({ rows: { length: 3 }, notices: ['hidden rows'] });
    expect(await read(sheet, { hidden_rows: 'skip' })).toMatchObject({
      rows: [
        ['Oslo', '2'],
        ['Pune', '4'],
      ],
      notices: [],
    });
  });
});

describe('cells', () => {
  test('keep their types as far as silver', async () => {
    const p = new TestProject({ streams: { t: { read: { decimal: ',' } } } });
    const row = (zip, code, weight) => [
      zip,
      { v: code, format: '00000' },
      weight,
      '2025-03-04',
      'true',
      { v: 45720, format: 14 },
      true,
    ];
    const header = ['Zip', 'Code', 2025, 'Written', 'Word', 'Day', 'Paid'];
    p.drop('t/a.xlsx', xlsx({ A: [header, row('10001', 12345, 1.234), row('20002', 54321, { t: 'e', v: '#N/A' })] }));
    await p.run();
    expect(
      await p.rows('select zip, code, "2025", typeof(written), word, typeof("day"), paid from silver.t order by 1'),
    ).toEqual([
      ['10001', '12345', 1.234, 'VARCHAR', 'true', 'DATE', true],
      ['20002', '54321', null, 'VARCHAR', 'true', 'DATE', true],
    ]);
  });

  test.each([
    ['a formula with no saved value', [{ f: 'A2' }, { f: 'A3', t: 'str', v: '' }], [null, null], 'unsaved formulas'],
    [
      'formulas that all hold a stand-in zero',
      [
        { f: 'A2', v: 0 },
        { f: 'A3', v: 0 },
      ],
      [null, null],
      'unsaved formulas',
    ],
    [
      'a true zero among results',
      [
        { f: 'A2', v: 0 },
        { f: 'A3', v: 4 },
      ],
      ['0', '4'],
      undefined,
    ],
    ['a percentage', [{ v: 0.12, format: 9 }, 1], ['0.12', '1'], 'fraction:n'],
    ['an id saved as a double', [{ v: '1.234567890123457e+16' }, 1], ['12345678901234570', '1'], 'rounded numbers'],
    ['an id that was rounded', [{ v: '4.11111111111111E+15' }, 1], ['4111111111111110', '1'], 'rounded numbers'],
    ['amounts that are all text', ['1,200.50', '7'], ['1,200.50', '7'], 'stored as text:n'],
    ['codes that are all text', ['10001', '00501'], ['10001', '00501'], undefined],
    ['a number stored as text', [1, 2, '3'], ['1', '2', '3'], 'numbers as text:n'],
    ['a date that lost its format', [{ v: 45720, format: 14 }, 45721], ['2025-03-04', '45721'], 'dates and numbers:n'],
  ])('are pointed out where they mislead: %s', async (_, cells, values, notice) => {
    const found = await read(
      [['Id', 'N'], ...cells.map((cell, id) => [id, cell])],
      {},
      { workbook: '<calcPr fullCalcOnLoad="1"/>' },
    );
    expect([found.rows.map(([, value]) => value), found.notices]).toEqual([values, notice ? [notice] : []]);
  });
});

describe('an xlsx file', () => {
  test('may have rich, phonetic and escaped text, and no references', async () => {
    const strings = `<si><r><t>Ci</t></r><r><rPr><b/></rPr><t>ty</t></r></si>
      <si><t>東京</t><rPh sb="0" eb="2"><t>トウキョウ</t></rPh></si><si/>
      <si><t xml:space="preserve"> a_x000D_\n\t\\N "_x005F_x000D_" _xD83D__xDE00_</t></si>`;
    const xml = [[0, 2], [1, 2], [3]].map(
      (ids) => `<row>${ids.map((id) => `<c t="s"><v>${id}</v></c>`).join('')}</row>`,
    );
    expect((await read({ xml: xml.join('') }, {}, { strings })).rows).toEqual([['東京'], [' a\r\n\t\\N "_x000D_" 😀']]);
  });

  test('may be strict, prefixed, in UTF-16 and in any order, under any name and compressed', async () => {
    const sheet = [
      ['Day', 'At'],
      [
        { v: 44258, format: 14 },
        { t: 'd', v: '2025-03-04T08:15:00', format: 22 },
      ],
    ];
    const parts = Object.entries(xlsxParts({ A: sheet }, { workbook: '<workbookPr date1904="true"/>' })).map(
      ([name, xml]) => {
        const strict = xml.replaceAll(
          'schemas.openxmlformats.org/officeDocument/2006',
          'purl.oclc.org/ooxml/officeDocument',
        );
        return [name, Buffer.from(`\ufeff${strict.replace(/<(\/?)(?=[a-z])/g, '<$1x:')}`, 'utf16le')];
      },
    );
    const { rows, shape } = await decode(gzipSync(zip(Object.fromEntries(parts.reverse()))), { name: 'a.csv' });
    expect(rows).toEqual([{ day: '2025-03-04', at: '2025-03-04 08:15:00' }]);
    expect(shape.compression).toBe('gzip');
  });

  test.each([
    [/row 1 is out of place/, '<row r="2"><c><v>1</v></c></row><row r="1"><c><v>1</v></c></row>'],
    [/cell out of place/, '<row><c r="ZZZ1"><v>1</v></c></row>'],
    [/names a text that is missing/, '<row><c t="s"><v>7</v></c></row>'],
    [/in sheet "A", it is not well-formed XML/, '<row><c></row>'],
  ])('is refused if damaged: %s', async (cause, xml) => expect(await refusal(xlsx({ A: { xml } }))).toMatch(cause));
});

describe('sheets', () => {
  const book = xlsx({
    Lists: { rows: [['Sku'], ['A']], state: 'veryHidden' },
    'Q1 (EU)': ORDERS,
    Empty: [],
    'Q2 (EU)': ORDERS,
    2025: [
      ['Sku', 'Price'],
      ['A', 2],
    ],
  });
  const sheetsOf = async (sheet) => (await decode(book, { sheet })).shape.sheets;

  test('that are empty or hidden are passed over, and those alike load as one with a notice', async () => {
    const { rows, notices, skipped } = await decode(
      xlsx({ A: ORDERS, B: [], C: { rows: [['x']], state: 'hidden' }, D: ORDERS.map((row) => row.toReversed()) }),
    );
    expect(rows).toEqual([...LOADED, ...LOADED]);
    expect([notices.map(({ key }) => key), skipped]).toEqual([['several sheets'], ['sheet "C": hidden']]);
  });

  test('that differ must be chosen among', async () => {
    expect(await refusal(book)).toBe(
      'it has sheets that differ: "2025", "Q1 (EU)", "Q2 (EU)". Set read.sheet to the one to read.',
    );
    expect(
      await refusal(
        xlsx({
          Figures: [
            [1, 2],
            [3, 5],
          ],
          Orders: ORDERS,
        }),
      ),
    ).toMatch(/differ: "Figures", "Orders"/);
    expect(await refusal(book, { sheet: 'Q3' })).toMatch(/no sheet "Q3".*"Lists" \(hidden\)/);
  });

  test('that hold the only values and are not read do not make an empty export', async () => {
    expect(await refusal(xlsx({ A: [], B: { rows: ORDERS, state: 'hidden' } }))).toMatch(
      /no visible values.*"B" \(hidden\)/,
    );
    expect(await refusal(xlsx({ A: ORDERS }), { range: 'F1:G9' })).toMatch(/no values in F1:G9/);
  });

  test('are chosen by name, glob or number', async () => {
    const chosen = await Promise.all(['q1 (eu)', 'Q? (*)', 2, 2025, 'Lists'].map(sheetsOf));
    expect(chosen).toEqual([['Q1 (EU)'], ['Q1 (EU)', 'Q2 (EU)'], ['Q1 (EU)'], ['2025'], ['Lists']]);
  });
});

describe('an ods file', () => {
  const number = (value, more = '') => odsCell('00501', `office:value-type="float" office:value="${value}" ${more}`);
  const header = odsRow(['Name', 'Code', 'N'].map((name) => odsCell(name)));

  test('has repeated rows and cells, comments, padded codes and hidden sheets', async () => {
    const styles = `<number:number-style style:name="N1"><number:number number:min-integer-digits="5"/></number:number-style>
      <style:style style:name="zip" style:data-style-name="N1"/><style:style style:name="off"><style:table-properties table:display="false"/></style:style>`;
    const name =
      '<table:table-cell><office:annotation><text:p>no</text:p></office:annotation><text:p>a<text:s text:c="2"/><text:span>b</text:span></text:p><text:p>c</text:p></table:table-cell>';
    const blank = '<table:table-cell table:number-columns-repeated="16000"/>';
    const rows = [
      header,
      odsRow([name, number(501, 'table:style-name="zip"'), number(2), blank], 'table:number-rows-repeated="2"'),
      odsRow([odsCell('d'), number(7, 'table:number-columns-repeated="2"')]),
      odsRow([blank], 'table:number-rows-repeated="1048000"'),
    ];
    const hidden = odsTable([odsRow([odsCell('x')])], 'table:name="B" table:style-name="off"');
    const found = await decode(zip(odsParts(hidden + odsTable(rows), styles)));
    expect(found.rows.map(Object.values)).toEqual([
      ['a  b\nc', '00501', '2'],
      ['a  b\nc', '00501', '2'],
      ['d', '7', '7'],
    ]);
  });

  test.each([
    [
      /read.max_expansion/,
      odsParts(
        odsTable([
          header,
          odsRow([number(1, 'table:number-columns-repeated="1000"')], 'table:number-rows-repeated="999999999"'),
        ]),
      ),
    ],
    [/cell out of place/, odsParts(odsTable([odsRow([number(1, 'table:number-columns-repeated="999999999"')])]))],
    [/encrypted workbook/, { ...odsParts(''), 'META-INF/manifest.xml': '<m><manifest:encryption-data/></m>' }],
    [/no workbook/, { ...odsParts(''), mimetype: 'application/vnd.oasis.opendocument.text' }],
  ])('is refused: %s', async (cause, parts) => expect(await refusal(zip(parts))).toMatch(cause));
});

test('the XML of Excel 2003 is a workbook, not records', async () => {
  expect(await decode(SPREADSHEET_ML, { name: 'a.xml' })).toMatchObject({
    shape: { sheets: ['A'], headerLine: 3 },
    rows: [{ name: 'a<b>', day: '2025-03-04', n: '2' }, { name: 'a<b>', day: null, n: '3' }, { _raw: 'All\t\t' }],
  });
});

test('text that is only called a workbook is read as what it is', async () => {
  expect((await decode('City\tUnits\nOslo\t2\nLima\t3\n', { name: 'a.xls' })).rows).toEqual(LOADED);
  expect(await refusal('<table border=1><tr><td>City</td></tr></table>', { name: 'a.xls' })).toMatch(/web page/);
});
