import { expect, test } from 'vitest';
import { parseConfig } from '../../src/config/config.js';
import { sourcesOf } from '../../src/sources/index.js';
import { topicOf } from '../../src/sources/kafka/names.js';

const streams = {
  prices: { url: { href: 'https://user:secret@example.org/prices.csv?key=secret' } },
  items: { database: { url: 'postgres://user:secret@localhost/shop', table: 'items', cursor: 'id' } },
  orders: { files: ['orders_*.csv', 'old/**'] },
};

test('a stream is described by its own source, or else by its files', () => {
  const config = parseConfig({ streams }, '/project');
  expect(['prices', 'items', 'orders', 'other'].map((stream) => sourcesOf(config, stream))).toEqual([
    [{ kind: 'url', name: 'example.org' }],
    [{ kind: 'database', name: 'items' }],
    [{ kind: 'files', name: 'orders_*.csv, old/**' }],
    [{ kind: 'files', name: 'other/**' }],
  ]);
});

test('with a broker the topic follows, under the name that it really has', () => {
  const config = parseConfig({ kafka: { brokers: ['127.0.0.1:9092'] } }, '/project');
  expect(topicOf(config, 'größe')).toMatch(/^lakefeed\.gr_e-[\da-f]{12}$/);
  expect(sourcesOf(config, 'größe')).toEqual([
    { kind: 'files', name: 'größe/**' },
    { kind: 'topic', name: topicOf(config, 'größe') },
  ]);
});
