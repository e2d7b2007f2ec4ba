import { testGoldEqualsItsSql } from '../gold/property.js';
import { engine } from '../support/project.js';

// More and longer histories than in the unit suite, and from another seed so that none is repeated.
testGoldEqualsItsSql({ runs: 18, seed: 2, mostRounds: 9, engine });
