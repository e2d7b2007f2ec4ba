import { afterAll } from 'vitest';
import { Engine } from '../../src/sql/engine.js';
import { FAMILIES } from './cases.js';
import { testComposedQueries, testGoldEqualsItsSql } from './property.js';

// On tables of a few rows, more threads only add overhead. The integration suite runs this on all of them.
const engine = new Engine({ threads: 1 });
afterAll(() => engine.close());

// The families with pieces take longest, and are left to the integration suite.
const { 'beyond one step': _steps, 'keys over several steps': _keys, ...quick } = FAMILIES;
testGoldEqualsItsSql({ runs: 2, seed: 1, mostRounds: 4, engine }, quick);
testComposedQueries({ runs: 2, seed: 1, mostRounds: 4, engine }, { tables: 3, depth: 2 });
