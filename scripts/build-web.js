// Bundles the dashboard, libraries included, into dist/web.
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { build } from 'esbuild';

await build({
  entryPoints: { app: 'src/web/main.tsx' },
  outdir: 'dist/web',
  bundle: true,
  minify: true,
  format: 'esm',
  target: ['chrome111', 'firefox115', 'safari16.4'],
  // The libraries' licences ask that their notices go wherever their code does.
  banner: {
    js: '/*! Includes Apache ECharts (Apache-2.0), ZRender (BSD-3-Clause) and Preact (MIT): see NOTICES.txt */',
  },
  logLevel: 'warning',
});
cpSync('src/web/static', 'dist/web', { recursive: true });

const require = createRequire(import.meta.url);
const licence = (name, file) =>
  `${name}: ${file}\n\n${readFileSync(join(dirname(require.resolve(`${name}/package.json`)), file), 'utf8')}`;
const notices = [
  licence('echarts', 'NOTICE'),
  ...['echarts', 'zrender', 'preact'].map((name) => licence(name, 'LICENSE')),
];
writeFileSync('dist/web/NOTICES.txt', notices.join('\n\n'));
