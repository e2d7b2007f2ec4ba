import { describe, expect, test } from 'vitest';
import { TestProject } from '../support/project.js';
import { csv, fed, marks, types } from './helpers.js';

describe('inference', () => {
  test('gives each column the type that loses nothing', async () => {
    const cases: [string[], string, (string | null)[]?][] = [
      [['1', '-20', ' 3 ', 'NA'], 'long', ['1', '-20', '3', null]],
      [['1.5', '2', '1e-05', '0.30000000000000004'], 'double', ['1.5', '2.0', '1e-05', '0.30000000000000004']],
      [['$26,000 ', '-$5', '($1,200)'], 'long', ['26000', '-5', '-1200']],
      [['1.234,50 €', '7,25 €', '1 000,5'], 'double', ['1234.5', '7.25', '1000.5']],
      [["1'234.5", '12,34,567.25'], 'double', ['1234.5', '1234567.25']],
      [['9100000000000000001', '1'], 'long'],
      [['TRUE', 'false', '-'], 'boolean', ['true', 'false', null]],
      [
        ['2025-03-04', '25/03/2025', '4 Mar 2025', 'March 4th, 2025'],
        'date',
        ['2025-03-04', '2025-03-25', '2025-03-04', '2025-03-04'],
      ],
      [
        ['2025-03-04', '2025-03-04T10:15:00.5+02:00', '3/25/2025, 12:07 AM'],
        'timestamp',
        ['2025-03-04 00:00:00+00', '2025-03-04 08:15:00.5+00', '2025-03-25 00:07:00+00'],
      ],
      ...[
        ['007', '12'],
        ['+4712345678'],
        ['12E3'],
        ['0x1F'],
        ['1_000'],
        ['NO', 'yes'],
        ['Nan', '1'],
        ['NA'],
        ['Infinity'],
        ['31000000000000000007'],
        ['0.1234567890123456789'],
        ['9100000000000000001', '0.5'],
        ['$5', '€5'],
        ['1,234'],
        ['03/04/2025'],
        ['1.2.10'],
        ['2025-02-30'],
        ['epoch'],
        ['2025-03-04 25:00'],
        ['1', 'true'],
      ].map((values): [string[], string] => [values, 'string']),
    ];
    const project = await fed('{}', csv(Object.fromEntries(cases.map(([values], n) => [`c${n}`, values]))));
    const found = await types(project);
    const rows = await project.rows(`select columns('^c')::varchar from silver.t order by id`);
    expect(
      cases.map(([values], n) => [values, found[`c${n}`], rows.slice(0, values.length).map((row) => row[n])]),
    ).toEqual(cases.map(([values, type, read = values]) => [values, type, read]));
    expect(await marks(project)).toMatchObject({ rescued: 0, quarantined: 0 });
  });

  test('widens, types an empty column later, and rescues other misfits', async () => {
    const project = await fed(
      '{ derive: { twice: qty * 2, half: later / 2 } }',
      'id,qty,day,later,word,huge\n1,4,2025-03-04,,NA,9100000000000000001\n',
      'id,qty,day,later,word,huge\n2,4.5,2025-03-04 10:00,8,3,0.5\n',
      'id,qty\n3,four\n3,five\n3,five\n',
    );
    expect(await types(project)).toMatchObject({
      qty: 'double',
      day: 'timestamp',
      later: 'long',
      word: 'long',
      huge: 'long',
      twice: 'double',
    });
    expect(
      await project.rows('select qty, twice, hour(day), half, word, _rescued from silver.t order by _seq'),
    ).toEqual([
      [4, 8, 0, null, null, null],
      [4.5, 9, 10, 4, 3, '{"huge":"0.5"}'],
      [null, null, null, null, null, '{"qty":"four"}'],
      [null, null, null, null, null, '{"qty":"five"}'],
    ]);
    expect(await marks(project)).toMatchObject({ rescued: 3, duplicates: 1 });
  });

  test('the last row of a file counts as much as its first, also in a later batch', async () => {
    const rows = 500_010;
    const project = await fed(
      '{ dedup: false }',
      `text,wide,day,late\n${'1,1,2025-03-04,\n'.repeat(rows - 2)}1,1,03/04/2025,\nx,1.5,25/04/2025,7\n`,
    );
    expect(await types(project)).toEqual({ text: 'string', wide: 'double', day: 'date', late: 'long' });
    expect(await project.rows(`select day from silver.t where _row = ${rows - 1}`)).toEqual([['2025-04-03']]);
    expect(await marks(project)).toMatchObject({ seq: rows, rescued: 0 });
  });

  test('a spelling that only the end of a long file settles is settled', async () => {
    const project = await fed('{}', `day\n${'03/04/2025\n'.repeat(5000)}04/25/2025\n`);
    expect(await project.column('select day from silver.t order by 1')).toEqual(['2025-03-04', '2025-04-25']);
  });

  test('a file with only a header makes an empty table', async () => {
    const project = await fed('{}', 'id,v\n');
    expect(await project.rows('select id, v from silver.t')).toEqual([]);
    await project.feed('t', 'id,v\n1,2\n');
    expect(await project.rows('select id, v from silver.t')).toEqual([[1, 2]]);
  });
});

describe('declared types', () => {
  test.each([
    [
      'int',
      ['2.0', '007', '+3', '1,234', '1e3', 'N/A'],
      ['2', '7', '3', '1234', '1000', null],
      ['2.5', '0x1F', '1_000', '99999999999', '1e-1'],
    ],
    [
      '"decimal(9,2)"',
      ['1.5', '1.250', '£1,234', '5.25-'],
      ['1.50', '1.25', '1234.00', '-5.25'],
      ['1.005', '12345678.5', 'five'],
    ],
    ['double', ['0.1234567890123456789', '.5'], ['0.12345678901234568', '0.5'], ['inf', '1e999']],
    ['boolean', ['Yes', '0'], ['true', 'false'], ['2']],
    [
      'date',
      ['20250304', '2025-03-04 00:00:00', 'Tue, 04-Mar-2025'],
      ['2025-03-04', '2025-03-04', '2025-03-04'],
      ['01-02-03', '2024-01-01 10:00', 'infinity', '2025-13-01', '4 Foo 2025'],
    ],
    ['{ format: "%d/%m/%Y" }', ['3/4/2025'], ['2025-04-03'], ['3/4/25', 'epoch', '2025-04-03']],
    ['{ format: unix_ms }', ['1741076100250'], ['2025-03-04 08:15:00.25+00'], ['soon']],
    ['{ type: timestamp, format: "%Y-%m-%d %H:%M %z" }', ['2025-03-04 10:15 +0200'], ['2025-03-04 08:15:00+00'], ['x']],
  ])('%s takes what fits and quarantines the rest', async (type, good, read, bad) => {
    const project = await fed(`{ columns: { v: ${type} } }`, csv({ v: [...good, ...bad] }));
    expect(await project.column('select v::varchar from silver.t order by id')).toEqual(read);
    expect(await project.rows(`select _reason, _record->>'v' from quarantine.t order by _row`)).toEqual(
      bad.map((text) => ['type:v', text]),
    );
  });

  test('a spelling is decided by the file, then by earlier files, and is otherwise not guessed', async () => {
    const project = await fed(
      '{ columns: { day: date, amount: double } }',
      csv({ day: ['03/04/2025', '2025-01-01'], amount: ['1', '1,234'] }),
      csv({ day: ['03/04/2025', '25/04/2025'], amount: ['1.234', '7,25'] }, 3),
      csv({ day: ['05/06/2025'], amount: ['2.500'] }, 5),
      '{"id": 6, "amount": 2.125}\n',
    );
    expect(await project.rows('select day, amount from silver.t order by id')).toEqual([
      ['2025-04-03', 1234],
      ['2025-04-25', 7.25],
      ['2025-06-05', 2500],
      [null, 2.125],
    ]);
    expect(await project.column('select _message from quarantine.t order by _row')).toEqual([
      expect.stringContaining('columns.day.format'),
      expect.stringContaining('read.decimal'),
    ]);
  });

  test('read settings settle spellings, nulls and the zone', async () => {
    const project = await fed(
      '{ read: { decimal: ",", dates: month-first, nulls: [none], timezone: Europe/Oslo } }',
      csv({
        amount: ['1,234'],
        at: ['03/04/2025 10:00', '2025-07-01 10:00:00', '2025-07-01T10:00:00Z'],
        note: ['none', 'x'],
      }),
    );
    expect(await project.rows('select amount, hour("at"), month("at"), note from silver.t order by id')).toEqual([
      [1.234, 9, 3, null],
      [null, 8, 7, 'x'],
      [null, 10, 7, null],
    ]);
  });

  test.each([
    ['{ columns: { v: { type: int, default: many } } }', /columns.v.default.*not a valid int/],
    ['{ columns: { v: { type: date, format: "%Q" } } }', /columns.v.format/],
    ['{ columns: { v: { type: date, format: dd/MM/yyyy } } }', /not a format/],
    ['{ derive: { x: "1) from y; select (2" } }', /derive.x/],
    ['{ derive: { _x: "1" } }', /lakefeed's own/],
    ['{ rename: { a: "b c" } }', /rename.a/],
  ])('%s is refused before anything is written', async (stream, message) => {
    await expect(new TestProject(`streams: { t: ${stream} }`).run()).rejects.toThrow(message);
  });
});
