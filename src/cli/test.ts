import { tmpdir } from 'node:os';
import type { Config } from '../config/config.js';
import { loadConfig } from '../config/load.js';
import { loadPartialConfig } from '../config/partial.js';
import type { Difference } from '../insight/cases/compare.js';
import { type CaseResult, findCases, runCase } from '../insight/cases/run.js';
import type { Context } from '../lake/context.js';
import { hasUnknownRules } from '../silver/rules/fingerprint.js';
import { markFailed } from './exit.js';
import { print, printJson } from './output/print.js';
import { formatTable } from './output/table.js';
import { plural, printable } from './output/text.js';
import { stopSignal } from './signals.js';

export interface TestFlags {
  readonly update?: boolean;
  readonly json?: boolean;
}

const ROWS_SHOWN = 20;

/** Only the variables in rules and SQL must be set. The project's own lake is not opened. */
export async function configForTests(dir: string): Promise<Config> {
  const { config, refusal } = await loadPartialConfig(dir, process.env, { needsLake: false });
  if (refusal) throw refusal;
  const lacksRules =
    Object.keys(config.streams).some((stream) => hasUnknownRules(config, stream)) ||
    ['gold', 'forecasts'].some((section) => config.isUnknown(section));
  // That names the variables.
  if (lacksRules) await loadConfig(dir);
  return { ...config, lake: tmpdir() };
}

export async function test(context: Context, names: readonly string[], { update, json }: TestFlags): Promise<void> {
  const signal = stopSignal();
  const cases: CaseResult[] = [];
  for (const name of await findCases(context.config, names)) {
    const result = await runCase(context, name, { update, signal });
    cases.push(result);
    if (!json) print(await formatCase(result, update));
  }
  const failed = cases.filter(({ ok }) => !ok).length;
  if (failed > 0) markFailed();
  if (json) printJson({ ok: failed === 0, cases });
  else
    print(
      '',
      `${plural(cases.length, 'case')}: ${cases.length - failed} ${update ? 'up to date' : 'passed'}, ${failed} failed.`,
    );
}

async function formatCase({ name, ok, tables, differences, errors }: CaseResult, update = false): Promise<string> {
  if (ok) return `${update ? 'wrote ' : 'ok    '}  ${printable(name)}: ${tables.join(', ')}`;
  const details = [...errors, ...(await Promise.all(differences.map(formatDifference)))];
  return [`FAILED  ${printable(name)}`, ...details].join('\n').replaceAll('\n', '\n  ');
}

async function formatDifference(difference: Difference): Promise<string> {
  const { table, columns, missing_columns, unexpected_columns, missing_rows, unexpected_rows } = difference;
  const sides = [
    ['- expected', missing_rows],
    ['+ actual', unexpected_rows],
  ] as const;
  const shown = sides
    .flatMap(([side, rows]) => rows.slice(0, ROWS_SHOWN).map((row) => ({ side, cells: row.map(spell) })))
    // A row and its changed twin usually share their first cell, so this puts them next to each other.
    .sort((a, b) => (a.cells[0] ?? '').localeCompare(b.cells[0] ?? '', 'en', { numeric: true }));
  const hidden = missing_rows.length + unexpected_rows.length - shown.length;
  return [
    missing_columns.length > 0 &&
      `${table} lacks ${plural(missing_columns.length, 'column')}: ${missing_columns.join(', ')}`,
    unexpected_columns.length > 0 &&
      `${table} has ${plural(unexpected_columns.length, 'column')} that ${table}.csv does not: ${unexpected_columns.join(', ')}`,
    shown.length > 0 &&
      `${table} lacks ${plural(missing_rows.length, 'expected row')}, and has ${plural(unexpected_rows.length, 'other')}:`,
    shown.length > 0 &&
      (await formatTable(
        ['', ...columns],
        shown.map(({ side, cells }) => [side, ...cells]),
      )),
    hidden > 0 && `and ${plural(hidden, 'more row')}; --json lists them all`,
  ]
    .filter(Boolean)
    .join('\n');
}

/** Quotes show the space at the ends of a text, which would otherwise be a difference that no one can see. */
function spell(cell: string | null): string {
  if (cell === null) return 'NULL';
  return /^(NULL)?$|^\s|\s$/.test(cell) ? `"${cell}"` : cell;
}
