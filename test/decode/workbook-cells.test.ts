import { tmpdir } from 'node:os';
import { expect, test } from 'vitest';
import { isoCell, isTotalFormula, numberCell } from '../../src/decode/workbook/cells.js';
import { builtInFormat, parseFormat } from '../../src/decode/workbook/number-formats.js';
import { SharedStrings } from '../../src/decode/workbook/shared-strings.js';
import { engine } from '../support/project.js';

test.each([
  ['19.989999999999998', 'General', '19.99'],
  ['0.30000000000000004', 'General', '0.3'],
  ['3.141592653589793', '0.00', '3.141592653589793'],
  ['0.123456789012345', 'General', '0.123456789012345'],
  ['1.0000000000000001E-5', 'General', '0.00001'],
  ['9100000000000000001', 'General', '9100000000000000001'],
  ['1.2345678901234501E+17', '0', '123456789012345000'],
  ['1.234567890123457e+16', 'General', '12345678901234570'],
  ['5.0', 'General', '5'],
  ['0.125', '0.0%', '0.125'],
  ['1200', '#,##0.00 "days"', '1200'],
  ['1200', '0.00 USD', '1200'],
  ['1200', '[Red][$kr-414] #,##0;\\-0', '1200'],
  ['1200', '0.00E+00', '1200'],
  ['1200', 'General" days"', '1200'],
  ['1200', '_-* #,##0_-;_-* "-"_-', '1200'],
  ['501', '00000', '00501'],
  ['1234567', '00000', '1234567'],
  ['12345678', '000\\-00\\-0000', '012-34-5678'],
  ['42', '"INV-"0000', 'INV-0042'],
  ['1.5', '00000', '1.5'],
  ['45720', 14, '2025-03-04'],
  ['45720', '[$-F800]dddd\\,\\ mmmm\\ dd\\,\\ yyyy', '2025-03-04'],
  ['45720', 'mmm', '2025-03-04'],
  ['45720', 57, '2025-03-04'],
  ['45720.34375', 'd/m/yy', '2025-03-04 08:15:00'],
  ['45720', 22, '2025-03-04 00:00:00'],
  ['45720.999999999', 22, '2025-03-05 00:00:00'],
  ['45720.34375289352', 'yyyy-mm-dd hh:mm:ss.000', '2025-03-04 08:15:00.250'],
  ['45720.34375', 'h:mm AM/PM', '2025-03-04 08:15:00'],
  ['0.34375', 'h:mm AM/PM', '08:15:00'],
  ['0.00104166666', 'mm:ss', '00:01:30'],
  ['1.520833333333', '[h]:mm', '36:30:00'],
  ['-0.25', 46, '-06:00:00'],
  ['1', 14, '1900-01-01'],
  ['59', 14, '1900-02-28'],
  ['60', 14, '1900-02-29'],
  ['61', 14, '1900-03-01'],
  ['0', 14, '0000-00-00'],
  ['-365', 14, '1898-12-30'],
  ['20250304', 14, '20250304'],
])('%s under the format %s is %s', (stored, format, text) => {
  const parsed = typeof format === 'number' ? builtInFormat(format) : parseFormat(format);
  expect(numberCell(stored, parsed, 1900).text).toBe(text);
});

test('the calendar of 1904 has no false leap day', () => {
  const days = ['0', '59', '60', '44258'].map((serial) => numberCell(serial, builtInFormat(14), 1904).text);
  expect(days).toEqual(['1904-01-01', '1904-02-29', '1904-03-01', '2025-03-04']);
});

test.each([
  ['2025-03-04', '2025-03-04'],
  ['2025-03-04T08:14:59.99999987', '2025-03-04 08:15:00'],
  ['2025-03-04T08:15:00+02:00', '2025-03-04 08:15:00+02:00'],
  ['08:14:59.9999999', '08:15:00'],
  ['PT36H30M00S', '36:30:00'],
  ['-P1DT0.5S', '-24:00:00.500'],
  ['P', 'P'],
])('the ISO value %s is %s', (stored, text) => expect(isoCell(stored).text).toBe(text));

test.each([
  ['SUM(D4:D9)', true],
  ['=+sum($D$4:$D$4)', true],
  ['ROUND(SUM(D4,D9),2)', true],
  ['SUBTOTAL(109,Sales[Amount])', true],
  ['SUM(B4:D4)', false],
  ['SUM(C$2:C4)', false],
  ['SUM(D3,C4)', false],
  ['C4/SUM(D4:D9)', false],
  ['SUM(Other!D4:D9)', false],
  ['SUM(Sales[[#This Row],[Q1]:[Q4]])', false],
])('%s in column D marks a total: %s', (formula, isTotal) => expect(isTotalFormula(formula, 3)).toBe(isTotal));

test('shared strings read back in any order once most are on disk', () =>
  engine.session(async (session) => {
    const strings = new SharedStrings({ session, scratch: tmpdir() }, 500);
    const texts = Array.from({ length: 3000 }, (_, n) => 'é'.repeat(n % 997 === 0 ? 900 : n % 7));
    for (const text of texts) strings.add(text);
    const order = texts.map((_, n) => (n * 1237) % texts.length);
    expect(order.map((n) => strings.get(n))).toEqual(order.map((n) => texts[n]));
    expect([strings.get(3000), strings.get(-1), strings.get(NaN)]).toEqual([undefined, undefined, undefined]);
    strings.close();
  }));
