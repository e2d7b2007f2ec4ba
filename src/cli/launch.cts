#!/usr/bin/env node
/**
 * The command's entry. It runs the bundled program from the bytecode that the build has left for this version of Node,
 * which halves what a short command adds to Node's own start. Without that, the program is compiled as usual.
 */
const { existsSync, readFileSync, writeFileSync } = process.getBuiltinModule('node:fs');
const { join } = process.getBuiltinModule('node:path');
const { pathToFileURL } = process.getBuiltinModule('node:url');
const { Script } = process.getBuiltinModule('node:vm');

// Each statement under way in the engine holds one of the pool's threads, and file I/O must not queue behind them.
// Node sizes the pool on first use, and loading an ES module uses it: hence CommonJS.
process.env.UV_THREADPOOL_SIZE ??= String(
  Math.min(128, 12 + process.getBuiltinModule('node:os').availableParallelism()),
);

interface Program {
  readonly main: (argv: readonly string[]) => Promise<void>;
}

/** What scripts/build.js makes of src/cli/main.ts. */
type Bundle = (
  module: { exports?: Program },
  require: NodeJS.Require,
  importPackage: (name: string) => Promise<unknown>,
  moduleUrl: string,
) => void;

const PROGRAM = join(__dirname, 'cli.cjs');

/** Reading bytecode takes time too, so the commands that are run most each have just their own. */
function load(command = ''): Program & { readonly saveBytecode: () => void } {
  const name = ['run', 'query'].includes(command) ? command : 'status';
  const bytecode = join(__dirname, `${name}-${process.version}-${process.platform}-${process.arch}.cache`);
  const cachedData = existsSync(bytecode) ? readFileSync(bytecode) : undefined;
  const script = new Script(readFileSync(PROGRAM, 'utf8'), { filename: PROGRAM, cachedData });
  const loaded: { exports?: Program } = {};
  (script.runInThisContext() as Bundle)(loaded, require, (name) => import(name), pathToFileURL(PROGRAM).href);
  const { main } = loaded.exports as Program;
  return { main, saveBytecode: () => writeFileSync(bytecode, script.createCachedData()) };
}

if (require.main === module) void load(process.argv[2]).main(process.argv);
else module.exports = { load };
