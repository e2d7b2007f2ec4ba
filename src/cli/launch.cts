#!/usr/bin/env node
/**
 * The command's entry. It is CommonJS because Node sizes its thread pool on first use, and loading an ES module uses it.
 * Each statement under way in the engine holds one of the pool's threads, and file I/O must not queue behind them.
 */
process.env.UV_THREADPOOL_SIZE ??= String(
  Math.min(128, 12 + process.getBuiltinModule('node:os').availableParallelism()),
);

const program = './cli.js';
void import(program);
