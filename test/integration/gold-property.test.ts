import { FAMILIES, familyOf } from '../gold/cases.js';
import { testComposedQueries, testGoldEqualsItsSql } from '../gold/property.js';
import { EVERY_CONSTRUCT } from '../gold/queries.js';
import { engine } from '../support/project.js';

const TABLES_A_LAKE = 12;

// More and longer histories than in the unit suite, and from another seed so that none is repeated.
testGoldEqualsItsSql({ runs: 5, seed: 2, mostRounds: 9, engine }, FAMILIES);

const families = Array.from({ length: Math.ceil(EVERY_CONSTRUCT.length / TABLES_A_LAKE) }, (_, index) => [
  `each construct alone, part ${index + 1}`,
  familyOf(EVERY_CONSTRUCT.slice(index * TABLES_A_LAKE, (index + 1) * TABLES_A_LAKE)),
]);
testGoldEqualsItsSql({ runs: 1, seed: 3, mostRounds: 9, engine }, Object.fromEntries(families));

testComposedQueries({ runs: 10, seed: 4, mostRounds: 7, engine }, { tables: 5, depth: 3 });
