import { describe } from 'vitest';
import { scratchFolder } from '../support/project.js';
import { storageSuite } from './suite.js';

describe('storage on disk', () => storageSuite(scratchFolder));
