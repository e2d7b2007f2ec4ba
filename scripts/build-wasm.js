// Compiles src/wasm/assembly to WebAssembly. Tests and benchmarks load it from src/, and the bundle from dist/.
import { copyFileSync, readdirSync, statSync } from 'node:fs';

const [SOURCE, BINARY] = ['src/wasm/assembly', 'src/wasm/kernel.wasm'];
const inputs = [...readdirSync(SOURCE).map((name) => `${SOURCE}/${name}`), 'scripts/build-wasm.js'];
const modified = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

if (inputs.some((path) => modified(path) > modified(BINARY))) {
  const { default: asc } = await import('assemblyscript/asc');
  const flags = ['-O3', '--enable', 'simd', '--runtime', 'minimal', '--use', 'abort=', '--noAssert'];
  // The compiler warns about passing SIMD vectors to JavaScript, which this module never does.
  flags.push('--disableWarning', '112');
  const { error } = await asc.main([`${SOURCE}/index.ts`, '--outFile', BINARY, ...flags], { stderr: process.stderr });
  if (error) throw error;
}
copyFileSync(BINARY, 'dist/kernel.wasm');
