import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Linter } from 'eslint';
import typescript from 'typescript-eslint';
import { expect, test } from 'vitest';
import { noImportCycles } from '../scripts/lint/no-import-cycles.js';
import { scratchFolder } from './support/project.js';

test('the lint rule finds a cycle of imports, even if one of them is of types only', () => {
  const cwd = scratchFolder();
  const files = {
    'a.ts': "import './leaf.js';\nimport { b } from './b.js';",
    'b.ts': "export const b = () => import('./c.js');",
    'c.ts': "import type { A } from './a.js';",
    'leaf.ts': '',
    'user.ts': "import './a.js';",
  };
  for (const [name, text] of Object.entries(files)) writeFileSync(join(cwd, name), text);
  const config = {
    files: ['*.ts'],
    languageOptions: { parser: typescript.parser },
    plugins: { local: { rules: { cycles: noImportCycles } } },
    rules: { 'local/cycles': 'error' },
  };
  const lint = (name) => new Linter({ cwd }).verify(files[name], config, join(cwd, name));
  expect(lint('a.ts')).toMatchObject([{ line: 2, message: expect.stringContaining('b.ts imports c.ts imports a.ts') }]);
  expect(lint('user.ts')).toEqual([]);
});
