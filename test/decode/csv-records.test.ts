// Which lines of a CSV file are records.
import iconv from 'iconv-lite';
import { describe, expect, test } from 'vitest';
import { decode, refusal, rows } from './support.js';

/** Each row as its values joined by `|`, or as why it is no record. */
const brief = (found) =>
  found.map(({ _error, _raw, ...row }) =>
    !_error
      ? Object.values(row).join('|')
      : /footer/.test(_error)
        ? 'FOOTER'
        : /another table/.test(_error)
          ? 'OTHER'
          : 'MALFORMED',
  );
const read = async (text, options) => brief(await rows(text, options));
const lines = (count, line) => Array.from({ length: count }, (_, n) => `${line(n)}\n`).join('');

describe('totals and footers', () => {
  const DAYS = 'day,shop,amount\n2025-03-01,north,10\n2025-03-02,south,20\n';
  test.each([
    'Total,,30',
    'Total,,31',
    'GRAND TOTAL:,,30\n',
    ',Summe,30\n',
    ',Итого,30\n',
    ',合计：,30\n',
    ',,30\n',
    '\n,Total EUR,30.00\n',
    'Total: 30\n',
    'Closing balance,,512\n',
    'End of report,,\n',
    '\n(2 rows affected)\n',
    '\nPrinted by Sam, Stores, page one\n',
    'Total,,30\nAverage,,15\n\nGenerated on 2025-03-03,,\n',
  ])('%j is set aside', async (tail) => {
    const { rows: found, notices } = await decode(DAYS + tail);
    const footers = tail
      .split('\n')
      .filter(Boolean)
      .map(() => 'FOOTER');
    expect(brief(found)).toEqual(['2025-03-01|north|10', '2025-03-02|south|20', ...footers]);
    expect(notices).toMatchObject([{ setting: 'read.footer' }]);
  });

  test.each([
    ['decimal commas', 'Posten;Betrag\nMiete;-1.200,50\nLohn;3.000,00\nGesamt;1.799,50\n', [2]],
    ['brackets and rounding', 'item,net\na,"$1,000.33"\nb,($0.33)\nc,$0.33\nTotal,"$1,000.34"\n', [3]],
    ['an average beside it', 'item,qty,price\na,1,2.0\nb,2,3.0\nTotal,3,2.5\n', [2]],
    ['the top row', 'region,people\nTotal,30\nnorth,10\nsouth,20\n', [0]],
    ['subtotals', 'area,shop,n\nN,a,1\nN Total,,1\nS,b,2\nS,c,4\nS,Subtotal,6\nGrand Total,,7\n', [1, 4, 5]],
    ['a company in the middle', 'firm,n\nShell,1\nBP,2\nTotal,3\nEsso,9\n', []],
    ['a company at the end', 'firm,n\nShell,10\nBP,20\nTotal,25\n', []],
    ['a company whose id is a sum', 'id,firm,n\n1,Shell,5\n2,BP,7\n3,Total,20\n', []],
    ['a company with a town', 'firm,town,n\nShell,Delft,1\nBP,Hull,2\nTotal,Paris,3\n', []],
    ['a company that equals the one before', 'firm,n\nShell,200\nTotal SA,200\n', []],
    ['a company and a total', 'firm,n\nTotal,5\nBP,2\nEsso,4\nTotal,11\n', [3]],
    ['a key that gains letters', 'sku,qty\n100,1\n101,2\nA7,\n', []],
  ])('with %s', async (_, text, totals) => {
    const found = await read(text);
    expect(found).toHaveLength(text.split('\n').length - 2);
    expect([...found.keys()].filter((index) => found[index] === 'FOOTER')).toEqual(totals);
  });

  test('a row that only reads like a total is loaded with a notice', async () => {
    const { notices } = await decode('firm,n\nShell,10\nBP,20\nTotal,25\n');
    expect(notices).toMatchObject([{ message: expect.stringMatching(/Total,25.*read\.footer/) }]);
  });

  test('the figures are checked in a file of any size', async () => {
    const body = lines(60_000, (n) => `shop number ${n} of many,${n % 7}`);
    const sum = body.split('\n').reduce((total, line) => total + Number(line.split(',')[1] ?? 0), 0);
    const found = await read(`shop,n\n${body}Total,${sum}\n`, { chunk: 70_001 });
    expect([found.length, found.indexOf('FOOTER')]).toEqual([60_001, 60_000]);
  });

  test.each([
    [0, ['a|1', 'b|2', 'Total|3']],
    [2, ['a|1', 'FOOTER', 'FOOTER']],
  ])('read.footer: %i decides', async (footer, expected) => {
    expect(await read('k,n\na,1\nb,2\n\nTotal,3\n\n', { footer })).toEqual(expected);
  });
});

describe('above the header', () => {
  const TABLE = 'hour,temp,site\n1,4,a\n2,5,b\n';
  test.each([
    ['comments', '# made by logger 7\n# site: north, roof, east\n'],
    ['5,000 comments', lines(5000, (n) => `#note ${n}`)],
    ['comments that a spreadsheet has padded', '# one,,\n"# two, three",,\n'],
    ['details', 'Account name,Ann Lee\nAccount number,12345\nBalance,100.50\n\n'],
    ['200 details', lines(200, (n) => `Field ${n},${n % 2 ? 'some text' : n}`)],
    ['padded details', `${lines(40, (n) => `Field ${n}:,text,`)},,\n`],
  ])('%s are skipped, and listed', async (_, top) => {
    const { rows: found, skipped } = await decode(top + TABLE);
    expect(brief(found)).toEqual(['1|4|a', '2|5|b']);
    expect(skipped).toEqual([`lines 1-${top.split('\n').length - 1}: above the header`]);
  });

  test.each([
    ['# note\nname,city\nAnn,Oslo\n# lunch, late\nBo,Lima\n', ['name', 'city'], ['Ann|Oslo', 'Bo|Lima']],
    ['# made by numpy\n# hour,temp\n1,4\n', ['hour', 'temp'], ['1|4']],
    ['#id,name\n#1001,Ann\n#1002,Bo\n', ['id', 'name'], ['#1001|Ann', '#1002|Bo']],
    ['# palette\ncolour,name\n#ff0000,red\n', ['colour', 'name'], ['#ff0000|red']],
    ['Payments for March\nDate,Payee,Amount\n', ['date', 'payee', 'amount'], []],
    ['Payments, March\nDate,Payee,Amount\n', ['date', 'payee', 'amount'], []],
    ['Report\nDate,Payee,Amount\nNo records found\n', ['date', 'payee', 'amount'], ['FOOTER']],
    ['Date,Payee,Amount\nTotal,,0\n', ['date', 'payee', 'amount'], ['FOOTER']],
    [`${lines(40, (n) => `Name ${n}: Lee, Bo`)}day;sum\n2025-03-01;4,5\n`, ['day', 'sum'], ['2025-03-01|4,5']],
    [`${lines(30, (n) => `Note ${n}`)}name,city\nAnn,Oslo\nBo,Lima\n`, ['name', 'city'], ['Ann|Oslo', 'Bo|Lima']],
    ['name,city\nAnn,Oslo\nBo,Lima\n\na,b,c\nx,y,z\n', ['a', 'b', 'c'], ['OTHER', 'OTHER', 'OTHER', 'x|y|z']],
    ['a\tb\n"Night\tx\n12"\tz\n', ['a', 'b'], ['"Night|x', '12"|z']],
    ['id,name\n--,----\n1,Ann\n', ['id', 'name'], ['1|Ann']],
    ['site,depth,cost\n,[m],$\na,1.5,2\n', ['site', 'depth', 'cost'], ['a|1.5|2']],
    ['id,size\n1,m\n2,40\n', ['id', 'size'], ['1|m', '2|40']],
    ['north,south\napples,4,5\npears,6,7\n', ['column_1', 'north', 'south'], ['apples|4|5', 'pears|6|7']],
    [
      '"city"\t"land"\n"1"\t"Oslo"\t"NO"\n"2"\t"Lima"\t"PE"\n',
      ['column_1', 'city', 'land'],
      ['1|Oslo|NO', '2|Lima|PE'],
    ],
    ['name,amount\nAnn,30,5\nBo,40,6\n', ['name', 'amount'], ['MALFORMED', 'MALFORMED']],
  ])('%j has the columns %j', async (text, names, expected) => {
    const { shape, rows: found } = await decode(text);
    expect([shape.columns.map(({ name }) => name), brief(found)]).toEqual([names, expected]);
  });

  test('a lone record is no header', async () => {
    expect(await refusal('2025-03-14,Corner shop,7.80\n')).toMatch(/looks like data/);
    expect(await refusal('Ann,Oslo\n', { known: ['name', 'city'] })).toMatch(/none of the stream's columns/);
    expect(await refusal('Name,Town\n', { known: ['name', 'city'] })).toBe('accepted');
    expect(await refusal('land,2024,2025\n')).toBe('accepted');
    expect((await decode('Ann,Oslo\nBo,Lima\n', { known: ['name'] })).notices).toMatchObject([
      { setting: 'read.header' },
    ]);
  });
});

describe('a second table', () => {
  const FIRST = 'item,qty\nbolt,4\nnut,9\n\n';
  const ours = ['bolt|4', 'nut|9'];
  test.each([
    ['wider', `${FIRST}firm,town,n\nAcme,Leeds,3\n`, ['OTHER', 'OTHER', 'OTHER', 'Acme|Leeds|3']],
    ['as wide', `${FIRST}firm,orders\nAcme,3\n`, [...ours, 'OTHER', 'OTHER']],
    ['with a title', `${FIRST}Suppliers,\nfirm,orders\nAcme,3\n`, [...ours, 'OTHER', 'OTHER', 'OTHER']],
    ['padded', 'a,b,c\nx,y,1\nx,y,2\n,,\nfirm,orders,\nAcme,3,\n', ['x|y|1', 'x|y|2', 'OTHER', 'OTHER']],
    [
      'between two parts of ours',
      `${FIRST}firm,orders\nAcme,3\n\nitem,qty\npin,1\n`,
      [...ours, 'OTHER', 'OTHER', 'MALFORMED', 'pin|1'],
    ],
    ['not there', `${FIRST}pin,n/a\nclip,2\n`, [...ours, 'pin|n/a', 'clip|2']],
  ])('%s', async (_, text, expected) => expect(await read(text)).toEqual(expected));

  test('is found far down, and does not outrank a long table', async () => {
    const found = await read(
      `item,qty\n${lines(40_000, (n) => `bolt,${n}`)}\nfirm,town,n\n${lines(30, () => 'Acme,3,')}`,
      { chunk: 1000 },
    );
    expect([found.length, found.indexOf('OTHER'), found.at(-1)]).toEqual([40_031, 40_000, 'OTHER']);
  });
});

describe('a delimiter too many', () => {
  test.each([
    ['1,Ann,Oslo,\n2,Lee,Bo,Cork,\n3,Sam,Lima,\n', 'MALFORMED'],
    ['1,Ann,Oslo,hi\n2,Lee, Bo,Cork,\n3,Sam,Lima,\n', 'MALFORMED'],
    ['1,Ann,Oslo,,\n2,Lee,Bo,Cork,,\n', 'MALFORMED'],
    ['1,Ann,Oslo,hi\n2,Lee,Cork,hey,\n', '2|Lee|Cork|hey'],
    ['1,Ann,Oslo,,\n2,Lee,Cork,hey,\n', '2|Lee|Cork|hey'],
    ['1,Ann,Oslo,\n2,Lee,Cork,,\n', '2|Lee|Cork|'],
  ])('%j', async (body, second) => expect((await read(`id,name,city,note\n${body}`))[1]).toBe(second));
});

describe('quoting', () => {
  test.each([
    ['id,v\n1,"a\\\\b, c"\n2,"say \\"hi\\", now"\n3,C:\\new\n', {}, ['1|a\\b, c', '2|say "hi", now', '3|C:\\new']],
    ['id,v\n1,"C:\\dir\\"\n2,"\\\\host\\"\n3,D:\\\n', {}, ['1|C:\\dir\\', '2|\\\\host\\', '3|D:\\']],
    ['id,v\n1,Lee\\, Bo\n', {}, ['1|Lee, Bo']],
    ['id,v\n1,"a\\\\b"\n', { escape: 'backslash' }, ['1|a\\b']],
    ['id\tv\n1\ta\\tb\\\\\n2\t\\N\n', { escape: 'backslash', quote: 'none' }, ['1|a\tb\\', '2|']],
    [
      'id\tv\ty\n1\t"Night\t1990\n2\t"Heroes"\t1977\n3\t12"\t1992\n',
      {},
      ['1|"Night|1990', '2|"Heroes"|1977', '3|12"|1992'],
    ],
    ['id\tv\n1\t"a\tb"\n2\t"c\nd"\n', {}, ['1|a\tb', '2|c\nd']],
    ['id,v,y\n1,"Night,1990\n2,Plain,1991\n3,12",1992\n', {}, ['MALFORMED', '2|Plain|1991', '3|12"|1992']],
    ['id,v\n1,"Oslo\nStorgata 5, 2nd floor"\n', {}, ['1|Oslo\nStorgata 5, 2nd floor']],
    ["'id','v'\n1,'O''Neil, \"Al\"'\n", {}, ['1|O\'Neil, "Al"']],
    ['id,v\n1,|a,b|\n2,"c"\n', { quote: '|' }, ['1|a,b', '2|"c"']],
    ['id\x01v\n1\x01a,b\n2\x01c\n', {}, ['1|a,b', '2|c']],
    ['id\x1fv\n1\x1fa\n', { delimiter: '\x1f' }, ['1|a']],
    ['% top\nm,v\nmetre,text\n1,a%\n% lunch\n2,b\n', { comment: '%', skip_after_header: 1 }, ['1|a%', '2|b']],
    ['a,b\n1,2\n', { header: ['x', 'y'], skip_after_header: 1 }, ['1|2']],
  ])('%j with %j', async (text, options, expected) => expect(await read(text, options)).toEqual(expected));

  test.each([
    ['id,v', ',', '"say \\"hi\\""', 'say "hi"', 'read.escape'],
    ['id\tv', '\t', '"Night', '"Night', 'read.quote'],
  ])('that first shows far below %j is read too, with a notice', async (header, delimiter, written, value, setting) => {
    const text = `${header}\n${lines(30_000, (n) => `${n}${delimiter}plain`)}7${delimiter}${written}\n8${delimiter}end\n`;
    const { rows: found, notices } = await decode(text);
    expect([brief(found.slice(-2)), notices]).toMatchObject([[`7|${value}`, '8|end'], [{ setting }]]);
  });
});

test.each([
  ['windows-1250', 'Částka za květen'],
  ['windows-1250', 'Nájem za měsíc'],
  ['windows-1250', 'Opłata Gdańsk'],
  ['windows-1250', 'Győr előleg díj'],
  ['windows-1250', 'Petrović Kovačić'],
  ['windows-1250', 'Bucureşti plată'],
  ['windows-1250', 'Ľubomír Košice päť'],
  ['windows-1254', 'İstanbul Şişli ağaç'],
  ['windows-1257', 'Šiauliai Panevėžys sąskaita'],
  ['windows-1252', 'Michèle José Málaga'],
  ['windows-1252', 'Niccolò François São Ødegård Müller España'],
  ['windows-1252', 'Þórður Guðmundsson'],
  ['windows-1252', 'Jõhvi Pärnu Võru'],
  ['windows-1252', 'crème brûlée città 5 m² nº 3'],
])('text in %s: %s', async (encoding, text) => {
  expect(await read(iconv.encode(`id;text\n1;${text}\n`, encoding))).toEqual([`1|${text}`]);
});

test('a stream keeps the names that it got from another code page, and gets the right values', async () => {
  const { rows: found, notices } = await decode(iconv.encode('Částka;Zpráva\n5;květen\n', 'windows-1250'), {
    known: ['èástka', 'zpráva'],
  });
  expect([found, notices.at(-1).setting]).toEqual([[{ èástka: '5', zpráva: 'květen' }], 'rename']);
});
