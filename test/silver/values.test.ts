import { describe, expect, test } from 'vitest';
import { stateOf } from '../../src/silver/state.js';
import { TestProject } from '../support/project.js';
import { csv, fed, marks, types } from './helpers.js';

type Texts = (string | null)[];

async function notices(project: TestProject) {
  const { decisions } = stateOf(await (await project.open()).lake.snapshot('silver.t'));
  return Object.fromEntries((decisions.notices ?? []).map(({ key, message }) => [key, message]));
}

/** Each column's type, and its values as text without the NULLs at the end. */
async function contents(project: TestProject) {
  const found = Object.entries(await types(project)).filter(([name]) => name !== 'id');
  const rows = await project.rows(`select ${found.map(([name]) => `"${name}"::varchar`)} from silver.t order by _seq`);
  const columns = found.map(([name, type], index) => {
    const values = rows.map((row) => row[index]);
    return [name, [type, ...values.slice(0, values.findLastIndex((value) => value !== null) + 1)]];
  });
  return Object.fromEntries(columns);
}

/** One file with a column for each case: its values, the type that they get and, unless it is text, how they read. */
async function expectRead(cases: Record<string, [string[], string, Texts?]>, stream = '{}') {
  const entries = Object.entries(cases);
  const project = await fed(stream, csv(Object.fromEntries(entries.map(([name, [values]]) => [name, values]))));
  expect(await contents(project)).toEqual(
    Object.fromEntries(entries.map(([name, [values, type, read = values]]) => [name, [type, ...read]])),
  );
  return notices(project);
}

describe('a first file', () => {
  test('with decimal points', async () => {
    const said = await expectRead(
      {
        printed: [
          ['52.520009000000002', '0.10000000000000001', '1.000000000000000056e-01'],
          'double',
          ['52.520009', '0.1', '0.1'],
        ],
        measured: [['1.2345678901234567e-05'], 'double', ['1.2345678901234568e-05']],
        money: [['900719925474099.93'], 'string'],
        failed: [['#DIV/0!', '#WERT!', '####', '1.5'], 'double', [null, null, null, '1.5']],
        colour: [['#ff0000', '#123456'], 'string'],
        signed: [['+5', '-3', '+ 12'], 'long', ['5', '-3', '12']],
        dialling: [['+47', '+1'], 'string'],
        phone: [['+47 123 456 789', '-1'], 'string'],
        ledger: [['(500)', '(1,200.50)', '7-'], 'double', ['-500.0', '-1200.5', '-7.0']],
        returned: [['(12)', '3'], 'long', ['-12', '3']],
        share: [['12.5%', '-3 %', '%7'], 'double', ['12.5', '-3.0', '7.0']],
        discount: [['5%', '$5'], 'string'],
        listed: [['1.5', '2,4', '2.25'], 'string'],
        sizes: [['2,4', '10,12', '6'], 'string'],
        qty: [['1,200', '3'], 'long', ['1200', '3']],
        app_version: [['1.1', '2.0'], 'string'],
        row_version: [['1', '2'], 'long'],
        conversion: [['1.1', '2.0'], 'double'],
        python: [['3.9', '3.10', '3.12'], 'string'],
        price: [['3.9', '3.10'], 'double', ['3.9', '3.1']],
        stock: [['4', '5', 'tbd', '6'], 'string'],
        zip: [['10001', '10002', '10003', '02134'], 'string'],
        name: [['Ann', 'Bo', '7'], 'string'],
        secret: [['1', '2', 'AB-12'], 'string', ['hidden', 'hidden', 'hidden']],
      },
      `{ derive: { secret: "if(secret is null, null, 'hidden')" } }`,
    );
    expect(said).toEqual({
      'rescued:failed': expect.stringContaining('#DIV/0!'),
      'percent:share': expect.stringContaining('12% is 12'),
      'pairs:listed': expect.stringContaining('"2,4"'),
      'pairs:sizes': expect.stringContaining('read.decimal'),
      'spelling:qty:.': expect.stringContaining('other columns'),
      'version:python': expect.stringContaining('columns.python'),
      'text:secret': expect.stringContaining('one cell: "xx-99"'),
      'text:stock': expect.stringContaining('one cell: "tbd"'),
    });
  });

  test('with decimal commas', async () => {
    const said = await expectRead({
      amount: [['-37,50', '+50,25', '12,5 €'], 'double', ['-37.5', '50.25', '12.5']],
      weight: [['2,4', '1,5'], 'double', ['2.4', '1.5']],
      qty: [['1.200', '3'], 'long', ['1200', '3']],
      version: [['1.2'], 'string'],
      footnote: [['(1)', '2', '3'], 'string'],
    });
    expect(said['text:footnote']).toContain('"(1)"');
    expect(said['spelling:qty:,']).toContain('read.decimal');
  });

  test('with dates and times', async () => {
    const said = await expectRead({
      dotted: [
        ['02.03.2025', '4. 3. 2025', '00.00.0000', '2025. 03. 05.'],
        'date',
        ['2025-03-02', '2025-03-04', null, '2025-03-05'],
      ],
      ordered: [['03/25/2025'], 'date', ['2025-03-25']],
      shipped: [['04/01/2025'], 'date', ['2025-04-01']],
      seen: [
        ['0000-00-00 00:00:00', '2025-03-04T10:00:00.123456789Z'],
        'timestamp',
        [null, '2025-03-04 10:00:00.123456+00'],
      ],
      zoned: [
        ['2025-07-04 10:00 PDT', 'Fri, 4 Jul 2025 10:00:00 CEST'],
        'timestamp',
        ['2025-07-04 17:00:00+00', '2025-07-04 08:00:00+00'],
      ],
      british: [['2025-07-04 10:00 BST'], 'string'],
      booked: [['23-Jan-25', '02.03.25', '3/4/25'], 'string'],
    });
    expect(Object.keys(said).sort()).toEqual(['nanoseconds:seen', 'spelling:shipped:month-first', 'year:booked']);
    expect(said['year:booked']).toContain('columns.booked.format');
  });

  test('under `trim: false`', async () => {
    const project = await fed(
      '{ read: { trim: false, nulls: [none] } }',
      '[{"n": " 1 ", "note": " a ", "blank": ""}, {"n": "", "note": ""}, {"note": " none"}, {"note": "b"}]',
    );
    expect(await contents(project)).toEqual({
      n: ['long', '1'],
      note: ['string', ' a ', '', null, 'b'],
      blank: ['string', ''],
    });
  });
});

describe('a later file', () => {
  test('widens codes and versions to text, and says what else it cannot type', async () => {
    const project = await fed(
      '{}',
      csv({ zip: ['10001', '94105'], qty: ['5', '120'], version: ['1', '2'], lat: ['1.5', '2'], n: ['1', '2'] }),
      csv({ zip: ['02134'], qty: ['007'], version: ['2.10'], lat: ['2,4', '0.10000000000000001'], n: ['+3'] }, 3),
    );
    expect(await contents(project)).toEqual({
      zip: ['string', '10001', '94105', '02134'],
      qty: ['long', '5', '120'],
      version: ['string', '1', '2', '2.10'],
      lat: ['double', '1.5', '2.0', null, '0.1'],
      n: ['long', '1', '2', '3'],
    });
    expect(await project.column('select _rescued from silver.t where id = 3')).toEqual(['{"lat":"2,4","qty":"007"}']);
    expect(Object.keys(await notices(project))).toEqual(['widened:zip', 'rescued:qty', 'widened:version', 'pairs:lat']);
  });

  test('that widens a column takes its text back from _rescued, so a repeat is still a duplicate', async () => {
    const later = 'zip,n\nunknown,x\nunknown,2\n';
    const project = await fed('{}', 'zip,n\n10001,1\n', later, `${later}02134,3\n`);
    expect(await project.rows('select zip, _rescued from silver.t order by _seq')).toEqual([
      ['10001', null],
      ['unknown', '{"n":"x"}'],
      ['unknown', null],
      ['02134', null],
    ]);
    expect(await marks(project)).toMatchObject({ rescued: 1, duplicates: 2 });
  });

  test('widens keys to text as they were written, and gold keeps every row and its number', async () => {
    const project = new TestProject(`
      streams: { t: { dedup: [Part No] } }
      gold:
        items: { sql: "select sku as code, qty from silver.t" }
        g: { sql: select * from gold.items, key: [code], sequence_by: qty, surrogate_key: n }`);
    await project.feed('t', 'sku,Part No,qty\n100,7.50,1\n200,2.25,2\n');
    project.drop('t/1.csv', 'sku,Part No,qty\n300,3.25,3\n');
    project.drop('t/2.csv', 'sku,Part No,qty\nA7,x,4\nB8,y,5\n100,z,6\n200,7.50,7\n');
    expect((await project.run()).failures).toEqual([]);
    expect(await project.column('select part_no from silver.t order by _seq')).toEqual([
      '7.50',
      '2.25',
      '3.25',
      'x',
      'y',
      'z',
    ]);
    expect(await project.rows('select n, code, qty from gold.g order by n')).toEqual([
      [1, '100', 6],
      [2, '200', 2],
      [3, '300', 3],
      [4, 'A7', 4],
      [5, 'B8', 5],
    ]);
  });

  test('quarantines a gold key that the rules need as a number, and keeps keys apart by their nanoseconds', async () => {
    const project = new TestProject(`
      streams: { t: { dedup: [n, seen], derive: { twice: n * 2 } } }
      gold: { g: { sql: select n from silver.t, key: [n] } }`);
    await project.feed(
      't',
      'n,seen\n1,2025-03-04 10:00:00.000000001\n1,2025-03-04 10:00:00.000000002\n',
      'n,seen\nA7,2025-03-04\n2,2025-03-04\n',
    );
    expect(await project.column('select twice from silver.t order by _seq')).toEqual([2, 2, 4]);
    expect(await project.column('select _reason from quarantine.t')).toEqual(['type:n']);
  });
});

describe('zones', () => {
  test('an abbreviation is read if it has one meaning, or read.timezone picks one', async () => {
    const zones = ['BST', 'PDT', 'Europe/Oslo', 'UTC', 'IST', 'AET'];
    const project = await fed(
      '{ read: { timezone: Europe/London }, columns: { seen: { format: "%Y-%m-%d %H:%M %Z" } } }',
      csv({ seen: zones.map((zone) => `2025-07-04 10:00 ${zone}`) }),
    );
    expect(await project.column('select hour(seen) from silver.t order by id')).toEqual([9, 17, 8, 10]);
    expect(await marks(project)).toMatchObject({ quarantined: 2 });
  });

  test('the repeated hour is settled by the order of the rows, or quarantined', async () => {
    const files: [times: string[], utc: Texts][] = [
      [
        ['01:30', '02:30', '02:30', '03:30'],
        ['23:30', '00:30', '01:30', '02:30'],
      ],
      [
        ['02:00', '02:00', '02:30', '02:00', '02:30'],
        ['00:00', '00:00', '00:30', '01:00', '01:30'],
      ],
      [
        ['03:00', '02:30', '02:00', '02:30', '02:00'],
        ['02:00', '01:30', '01:00', '00:30', '00:00'],
      ],
      [
        ['01:00', '02:15', '02:15+02:00', '04:00'],
        ['23:00', null, '00:15', '03:00'],
      ],
    ];
    const project = new TestProject('streams: { t: { dedup: false, read: { timezone: Europe/Berlin } } }');
    files.forEach(([times], n) => project.drop(`t/${n}.csv`, csv({ seen: times.map((time) => `2025-10-26 ${time}`) })));
    await project.run();
    expect(await project.column(`select strftime(seen, '%H:%M') from silver.t order by _seq`)).toEqual(
      files.flatMap(([, utc]) => utc).filter(Boolean),
    );
    expect(await project.rows('select _reason, _message from quarantine.t')).toEqual([
      ['type:seen', expect.stringContaining('comes twice in Europe/Berlin')],
    ]);
  });
});
