#!/usr/bin/env node
/** The command's entry. It is bundled as CommonJS: loading an ES module would start Node's thread pool too early. */
import { availableParallelism } from 'node:os';
import { main } from './main.js';

// Each statement under way in DuckDB holds one of the pool's threads, and file I/O must not queue behind them.
// Node sizes the pool on first use.
process.env.UV_THREADPOOL_SIZE ??= String(Math.min(128, 12 + availableParallelism()));

void main(process.argv);
