import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import typescript from 'typescript-eslint';

/** The folders of src/, lowest first. A folder may import from its own tier and from those before it. */
const TIERS = [
  ['core', 'kernel'],
  ['config', 'storage', 'parquet'],
  ['delta'],
  ['sql', 'decode'],
  ['lake'],
  ['sources', 'bronze', 'silver', 'gold'],
  ['runtime', 'insight'],
  ['server', 'cli'],
];

const importsRunOneWay = TIERS.slice(0, -1).map((tier, index) => ({
  files: tier.map((folder) => `src/${folder}/**`),
  rules: {
    'no-restricted-imports': [
      'error',
      {
        patterns: [
          {
            regex: `^(\\.\\./)+(${TIERS.slice(index + 1)
              .flat()
              .join('|')})/`,
            message: 'Imports run one way: see docs/architecture.md.',
          },
        ],
      },
    ],
  },
}));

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
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-non-null-assertion': 'error',
    },
  },
  importsRunOneWay,
);
