import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import typescript from 'typescript-eslint';
import { noImportCycles } from './scripts/lint/no-import-cycles.js';

/** The folders of src/, lowest first. A folder may import only from the tiers before its own. */
const TIERS = [
  ['core', 'wasm'],
  ['storage', 'parquet'],
  ['config', 'delta'],
  ['sql'],
  ['decode'],
  ['lake'],
  ['query'],
  ['bronze', 'silver', 'gold'],
  ['sources', 'forecast'],
  ['maintenance'],
  ['runtime'],
  ['status', 'repair'],
  ['insight', 'alerts'],
  ['server'],
  ['supervisor'],
  ['library', 'cli'],
  ['web'],
];

/** `../query/` is src/query only from a file directly in a folder: from gold/plan it is gold's own. */
const DEPTHS = [1, 2, 3, 4];

const importsRunOneWay = TIERS.flatMap((tier, index) =>
  tier.flatMap((folder) => {
    const barred = TIERS.slice(index).flat();
    return DEPTHS.map((depth) => {
      const regex = `^(\\.\\./){${depth}}(${barred.join('|')})/`;
      const message = 'Imports run one way: see docs/architecture.md.';
      return {
        files: [`src/${folder}/${'*/'.repeat(depth - 1)}*.{ts,tsx}`],
        rules: { 'no-restricted-imports': ['error', { patterns: [{ regex, message }] }] },
      };
    });
  }),
);

export default defineConfig(
  { ignores: ['dist', '.cache', 'lake', 'checkpoints'] },
  js.configs.recommended,
  typescript.configs.recommended,
  {
    languageOptions: { globals: globals.node },
    rules: {
      eqeqeq: 'error',
      '@typescript-eslint/no-unused-vars': ['error', { ignoreRestSiblings: true }],
    },
  },
  {
    files: ['src/**/*.{ts,tsx}'],
    extends: [typescript.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname } },
    plugins: { local: { rules: { 'no-import-cycles': noImportCycles } } },
    rules: {
      'local/no-import-cycles': 'error',
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-non-null-assertion': 'error',
    },
  },
  importsRunOneWay,
);
