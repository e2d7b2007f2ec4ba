// An ESLint rule against import cycles. eslint-plugin-import's `no-cycle` overlooks `import type`, which counts here.
import { existsSync, readFileSync } from 'node:fs';
import { dirname, relative, resolve } from 'node:path';
import ts from 'typescript';

const cache = new Map();

function resolveImport(from, specifier) {
  if (!specifier.startsWith('.')) return undefined;
  const stem = resolve(dirname(from), specifier).replace(/\.js$/, '');
  return [`${stem}.ts`, `${stem}.tsx`].find(existsSync);
}

function importsOf(file) {
  if (!cache.has(file)) {
    const { importedFiles } = ts.preProcessFile(readFileSync(file, 'utf8'));
    cache.set(
      file,
      importedFiles.flatMap(({ fileName }) => resolveImport(file, fileName) ?? []),
    );
  }
  return cache.get(file);
}

/** A chain of imports that leads from one file to another, if there is one. */
function chain(from, to, visited) {
  if (from === to) return [to];
  if (visited.has(from)) return undefined;
  visited.add(from);
  for (const next of importsOf(from)) {
    const rest = chain(next, to, visited);
    if (rest) return [from, ...rest];
  }
  return undefined;
}

export const noImportCycles = {
  meta: { type: 'problem', schema: [] },
  create(context) {
    const visited = new Set();
    const check = ({ source }) => {
      const target = typeof source?.value === 'string' && resolveImport(context.filename, source.value);
      const cycle = target && chain(target, context.filename, visited);
      if (!cycle) return;
      const files = cycle.map((file) => relative(context.cwd, file));
      context.report({ node: source, message: `This import closes a cycle: ${files.join(' imports ')}.` });
    };
    return {
      ImportDeclaration: check,
      ImportExpression: check,
      ExportNamedDeclaration: check,
      ExportAllDeclaration: check,
    };
  },
};
