import { expect, test } from 'vitest';
import { withAnnotations } from '../../src/delta/annotations.js';
import { parseInterval } from '../../src/delta/retention.js';
import { field, sameType } from '../../src/delta/schema.js';

test.each([
  ['interval 1 week', 168],
  ['30 days', 720],
  [' INTERVAL 1 DAY 12 HOURS ', 36],
  ['interval 90 minutes', 1.5],
  ['interval 2 months', Infinity],
  ['interval 1 day or so', Infinity],
  ['', Infinity],
])('the interval "%s" is %d hours', (text, hours) => {
  expect(parseInterval(text)).toBe(hours * 3600_000);
});

test('a comment inside a nested type is kept, and makes no other type', () => {
  const column = (inner: object, outer: object) =>
    field(
      's',
      { type: 'array', containsNull: true, elementType: { type: 'struct', fields: [field('a', 'long', inner)] } },
      outer,
    );
  const [kept] = withAnnotations([column({}, {})], [column({ comment: 'mine' }, { 'lakefeed.untyped': true })]);
  expect(kept).toEqual(column({ comment: 'mine' }, {}));
  expect(sameType(kept.type, column({}, {}).type)).toBe(true);
});
