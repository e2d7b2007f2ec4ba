import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { referenceFiles } from '../../scripts/config-reference.js';
import { keysOf, sectionsOf } from '../../src/config/shapes.js';

test('the reference and the JSON Schema are current (if not, run `npm run docs`)', async () => {
  for (const [path, content] of await referenceFiles()) expect(readFileSync(path, 'utf8'), path).toBe(content);
});

test('every setting is described', () => {
  const undescribed = sectionsOf().flatMap(({ path, shape }) =>
    keysOf(shape).flatMap(([key, { description }]) => (description ? [] : [`${path}.${key}`])),
  );
  expect(undescribed).toEqual([]);
});
