// Bundles src/ into dist/, once as the library and once as the command. What is imported dynamically runs on first use.
import { execFileSync } from 'node:child_process';
import { chmodSync, existsSync, readFileSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

// `npx lakefeed` in a checkout runs `prepare`, which must not delete dist/ while a service is running from it.
const { npm_command, npm_lifecycle_event } = process.env;
if (npm_command === 'exec' && npm_lifecycle_event === 'prepare' && existsSync('dist/lakefeed.cjs')) process.exit();

rmSync('dist', { recursive: true, force: true });

/**
 * The packages that every command loads. Node takes several times as long to find and link their hundreds of files as
 * to read them in a bundle. All others stay outside it, and so does the engine's native part.
 */
const BUNDLED = [
  '@duckdb/node-api',
  'commander',
  'fastest-levenshtein',
  'hyparquet',
  'hyparquet-writer',
  'lru-cache',
  'p-queue',
  'yaml',
  'zod',
];

const adaptPackages = {
  name: 'adapt-packages',
  setup({ onResolve, onLoad }) {
    // A bundled CommonJS package that is imported dynamically would have a default export and no other.
    onResolve({ filter: /^@duckdb\/node-api$/ }, ({ kind, path }) =>
      kind === 'dynamic-import' ? { path: 'engine', namespace: 'named', pluginData: path } : undefined,
    );
    onLoad({ filter: /^/, namespace: 'named' }, ({ pluginData }) => ({
      contents: `export { DuckDBInstance } from '${pluginData}';`,
      resolveDir: '.',
    }));
    // Half of zod is its messages in other languages.
    onLoad({ filter: /zod.v4.locales.index\.js$/ }, () => ({ contents: "export { default as en } from './en.js';" }));
  },
};

const { dependencies } = JSON.parse(readFileSync('package.json', 'utf8'));
const forNode = { outdir: 'dist', platform: 'node', target: 'node20.19', logLevel: 'warning' };

const bundled = {
  ...forNode,
  bundle: true,
  // Puts the values of constants into the decoders' loops, which bundling would leave as variables.
  minifySyntax: true,
  external: ['@duckdb/node-bindings', ...Object.keys(dependencies).filter((name) => !BUNDLED.includes(name))],
  plugins: [adaptPackages],
};

await build({
  ...bundled,
  entryPoints: { index: 'src/index.ts' },
  splitting: true,
  format: 'esm',
  // The CommonJS packages among the bundled call `require`.
  banner: { js: "const require = process.getBuiltinModule('node:module').createRequire(import.meta.url);" },
  sourcemap: true,
  sourcesContent: false,
});

await build({
  ...bundled,
  entryPoints: { lakefeed: 'src/cli/launch.ts' },
  format: 'cjs',
  outExtension: { '.js': '.cjs' },
  define: { 'import.meta.url': 'moduleUrl' },
  banner: { js: "'use strict';\nconst moduleUrl = require('node:url').pathToFileURL(__filename).href;" },
});
chmodSync('dist/lakefeed.cjs', 0o755);

await import('./build-wasm.js');
await import('./build-web.js');

if (process.argv.includes('--types')) {
  const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');
  const flags = ['--declaration', '--emitDeclarationOnly', '--incremental', 'false', '--tsBuildInfoFile', 'null'];
  execFileSync(process.execPath, [tsc, ...flags, '--outDir', 'dist/types'], { stdio: 'inherit' });
}
