import { expect, test } from 'vitest';
import { foldName, snakeCase } from '../../src/core/names.js';

test.each([
  ['Order ID', 'order_id'],
  ['PULocationID', 'pu_location_id'],
  ['price_$', 'price'],
  ['_c0', 'c0'],
  ['userIDs', 'user_ids'],
  ['Größe (m)', 'größe_m'],
  ['注文 番号', '注文_番号'],
  ['Cafe\u0301', 'café'],
])('%s becomes %s', (name, expected) => {
  expect(snakeCase(name)).toBe(expected);
});

test('names fold alike without case, spaces and punctuation, but digits stay apart', () => {
  expect(new Set(['OrderID', 'orderid', 'order-id', ' ORDER ID '].map(foldName)).size).toBe(1);
  expect(foldName('q1_1')).not.toBe(foldName('q11'));
});
