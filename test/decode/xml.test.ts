import { appendFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import iconv from 'iconv-lite';
import { describe, expect, test } from 'vitest';
import { scratchFolder, TestProject } from '../support/project.js';
import { decode, refusal, rows } from './support.js';

const XML = { name: 'a.xml' };
const order = (id) => `<order><id>${id}</id><line><sku>a</sku></line><line><sku>b</sku></line></order>`;
const one = async (content, options?) => (await rows(`<rows><row>${content}</row></rows>`, { ...XML, ...options }))[0];

describe('the records', () => {
  test.each([
    ['repeat', `<shop>${order(1)}${order(2)}</shop>`, 'shop.order', 2, false],
    ['lie deeper, beside details', '<export><made>1</made><a><b n="1"/><b n="2"/></a></export>', 'export.a.b', 2, true],
    ['are one, with lists of its own', `<orders>${order(1)}</orders>`, 'orders.order', 1, false],
    ['are one, under any name', `<shop>${order(1)}</shop>`, 'shop.order', 1, true],
    ['are the document', order(1), 'order', 1, true],
    [
      'are one of a feed',
      '<feed><id>f</id><link href="a"/><link href="b"/><entry><id>1</id></entry></feed>',
      'feed.entry',
      1,
      true,
    ],
    [
      'are in an envelope',
      '<s:Envelope><s:Header><t>1</t></s:Header><s:Body><GetResponse><p n="1"/></GetResponse></s:Body></s:Envelope>',
      'Envelope.Body.GetResponse.p',
      1,
      true,
    ],
    ['are plain values', '<ids><id>1</id><id>2</id></ids>', 'ids.id', 2, false],
    ['are a table of rows', '<table><row a="1"/></table>', 'table.row', 1, true],
    ['are none', '<orders/>', undefined, 0, false],
    ['are none, beside details', '<export><made>1</made><orders>\n</orders></export>', undefined, 0, true],
  ])('%s', async (_, xml, path, count, isGuess) => {
    const { shape, rows, notices } = await decode(xml, XML);
    expect([shape.records, rows.length, notices.some(({ setting }) => setting === 'read.records')]).toEqual([
      path,
      count,
      isGuess,
    ]);
  });

  const two = '<db><a:users><user id="1"/></a:users><orders><order id="2"/><order id="3"/></orders></db>';

  test('must be named where there are several lists', async () => {
    expect(await refusal(two, XML)).toMatch(
      /several lists of records: db.users.user, db.orders.order. Set read.records/,
    );
    for (const records of ['db.users.user', '/db/a:users/user', 'db.users']) {
      expect(await decode(two, { ...XML, records })).toMatchObject({
        rows: [{ id: '1' }],
        skipped: ['db.orders.order.id: outside the records'],
      });
    }
    expect(await refusal(two, { ...XML, records: 'orders.order' })).toMatch(/no element orders.order.*db.orders.order/);
    expect(await rows('<feed><title>x</title></feed>', { ...XML, records: 'feed.entry' })).toEqual([]);
  });

  test("are those that have the stream's columns", async () => {
    const xml = '<export><made>1</made><sale><city>Oslo</city><units>2</units></sale></export>';
    expect(await rows(xml, { ...XML, known: ['city', 'units'] })).toEqual([{ city: 'Oslo', units: '2' }]);
    expect(await refusal('<Error><Code>Denied</Code></Error>', { ...XML, known: ['city'] })).toMatch(
      /one <Error>, with none/,
    );
  });
});

describe('the columns', () => {
  test.each([
    ['<a>x &amp; &#229;</a><b><![CDATA[<i>]]>!</b><c/><!-- d --><?e f?>', { a: 'x & å', b: '<i>!', c: null }],
    [
      '<price currency="EUR">5</price><to>\n <city>Oslo</city>\n</to>',
      { price: '5', price_currency: 'EUR', to_city: 'Oslo' },
    ],
    ['<a xsi:nil="true"/><b xmlns:xsi="u" xsi:type="xsd:int">1</b>', { a: null, b: '1' }],
    ['<title>a</title><dc:title xmlns:dc="u">b</dc:title>', { title: 'a', dc_title: 'b' }],
    ['<p:a xmlns:p="u">1</p:a><q:a xmlns:q="u">2</q:a>', { a: '["1","2"]' }],
    [
      '<note lang="en">a <b id="1">bold</b> &lt;word<br/></note>',
      { note: 'a <b id="1">bold</b> &lt;word<br/>', note_lang: 'en' },
    ],
    ['<tags><tag>a</tag></tags>', { tags: '["a"]' }],
    ['<tel kind="home">1</tel><tel>2</tel>', { tel: '[{"kind":"home","value":"1"},{"value":"2"}]' }],
    ['<field name="id">1</field><field name="city" xsi:nil="true"/>', { id: '1', city: null }],
    ['<Property Name="Id" Type="System.Int32">1</Property>', { id: '1' }],
    ['<__proto__>1</__proto__><a __proto__="2"/><a/>', { proto: '1', a: '[{"__proto__":"2"},{}]' }],
  ])('of %s', async (content, row) => expect(await one(content)).toEqual(row));

  test('of an attribute and a child with one name stay apart', async () => {
    expect(await rows('<rows><row><id>1</id></row><row id="2"/></rows>', XML)).toEqual([
      { id: '1', id_2: null },
      { id: null, id_2: '2' },
    ]);
  });

  test('of a child that repeats in one record are lists in all, however late it comes', async () => {
    const xml = `<rows>${`<row><tag>a</tag><pad>${'x'.repeat(9000)}</pad></row>`.repeat(130)}<row><tag>b</tag><tag>c</tag></row></rows>`;
    const { rows: found, notices } = await decode(xml, XML);
    expect(found.map(({ tag }) => tag)).toEqual([...Array(130).fill('["a"]'), '["b","c"]']);
    expect(notices).toMatchObject([{ setting: 'read.lists' }]);
    expect(await one('<tag>a</tag>', { lists: ['tag'] })).toEqual({ tag: '["a"]' });
    expect(await refusal(xml.replace('</rows>', '<gone id="1"/><gone id="2"/></rows>'), XML)).toMatch(/several lists/);
  });
});

test.each([
  ['ISO-8859-1', 'windows-1252', 'Málaga €'],
  ['windows-1251', 'windows-1251', 'Уфа'],
  ['Shift_JIS', 'shift_jis', '東京'],
  ['UTF-16', 'utf-16be', 'Málaga 😀'],
  ['utf-16', 'utf-8', 'Málaga 😀'],
  ['ISO-8859-1', 'utf-8', 'Málaga'],
])('a document that declares %s and is in %s is read, under any name', async (declared, encoding, city) => {
  const xml = `\n<?xml version="1.0" encoding="${declared}"?>\r\n<rows><row city="${city}"/></rows>`;
  expect(await decode(iconv.encode(xml, encoding), { name: 'a.dat', chunk: 1 })).toMatchObject({
    rows: [{ city }],
    notices: [],
  });
});

describe('entities', () => {
  const using = (declarations, content = '&a;') =>
    `<!DOCTYPE rows [${declarations}]><rows><row><v>${content}</v></row></rows>`;

  test('that stand for text are expanded', async () => {
    expect(await rows(using('<!-- <!ENTITY a "no"> --><!ENTITY b "&#229;"><!ENTITY a \'&b; &amp; c\'>'), XML)).toEqual([
      { v: 'å & c' },
    ]);
  });

  test('in another file are never read', async () => {
    const path = join(scratchFolder(), 'other.dtd');
    writeFileSync(path, '<!ENTITY a "planted">');
    for (const declarations of [`<!ENTITY a SYSTEM "file://${path}">`, `<!ENTITY % p SYSTEM "file://${path}"> %p;`]) {
      expect(await refusal(using(declarations), XML)).toMatch(/&a; is not defined in the file itself/);
    }
  });

  const laughs = Array.from(
    { length: 12 },
    (_, n) => `<!ENTITY a${n || ''} "${n < 11 ? `&a${n + 1};`.repeat(10) : 'ha'}">`,
  );
  test.each([
    [/expands to more than the limit/, using(laughs.join(''))],
    [/nested deeper/, using('<!ENTITY a "&b;"><!ENTITY b "&a;">')],
    [/longer than the limit of 16 MB/, using(`<!ENTITY a "${'x'.repeat(60_000)}">`, '&a;'.repeat(10_000))],
    [/holds markup/, using('<!ENTITY a "<b/>">')],
  ])('are bounded: %s', async (cause, xml) => expect(await refusal(xml, XML)).toMatch(cause));
});

test.each([
  [/XML document is cut short/, '<rows><row a="1"/><row a="2"/>'],
  [/line 2, column 8: unexpected close tag/, '<rows>\n<a>1</b></rows>'],
  [/only one root/, '<row a="1"/><row a="2"/>'],
  [/Write & as &amp;/, '<rows><a>A & B</a><a>C;</a></rows>'],
  [/100 levels/, '<a>'.repeat(200)],
  [
    /4096 columns/,
    `<rows>${Array.from({ length: 20_000 }, (_, n) => `<row${n % 200}><c${Math.floor(n / 200)}/></row${n % 200}>`).join('')}</rows>`,
  ],
  [/web page/, '<?xml version="1.0"?><html xmlns="x"><body><p>a</p><p>b</p></body></html>'],
  [/web page/, `<!-- ${'x'.repeat(2000)} --><html><body/></html>`],
  [/web page/, '<table><tr><td>1</td></tr><tr><td>2</td></tr></table>'],
])('refused: %s', async (cause, xml) => expect(await refusal(xml, XML)).toMatch(cause));

test('a header in angle brackets is still CSV', async () => {
  expect(await rows('<DATE>\t<OPEN>\n2025.03.04\t1.5\n')).toEqual([{ date: '2025.03.04', open: '1.5' }]);
});

test('a document that gains a line end is not loaded again', async () => {
  const p = new TestProject();
  const path = p.drop('t/a.xml', '<rows><row weight="1.234"/></rows>');
  await p.run();
  appendFileSync(path, '\n');
  await p.run();
  expect(await p.rows('select weight, (select count(*) from bronze.t) from silver.t')).toEqual([[1.234, 1]]);
});
