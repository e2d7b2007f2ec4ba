import { test } from 'vitest';
import { DAMAGED, expectSurvival } from '../support/mutations.js';

// test/integration/formats has the same with more seeds.
test.each(Object.entries(DAMAGED))('a damaged %s file is read or refused', (format, damage) =>
  expectSurvival(format, damage, 12),
);
