/** Refuses the settings of a gold table that cannot work whatever its inputs turn out to hold. */
import { LakefeedError } from '../../core/errors.js';
import { resolveName } from '../../core/names.js';
import { didYouMean } from '../../core/suggest.js';
import { invalidNames } from '../../delta/schema.js';
import { isAggregated } from '../query/clauses.js';
import { clockName, hasTrait } from '../query/functions.js';
import { MERGE_COLUMNS } from '../query/obstacles.js';
import { allNodes, itemName, type Node, ownNodes } from '../query/tree.js';
import type { Definition } from './definition.js';

export const HISTORY_COLUMNS = ['valid_from', 'valid_to', 'is_current'] as const;

/** The settings that mean nothing without a key. */
export function settingNeedingKey({ settings }: Definition): string | undefined {
  return (['sequence_by', 'delete_when', 'ignore_null_updates', 'history', 'surrogate_key'] as const).find(
    (setting) => settings[setting],
  );
}

export function checkSettings(
  definition: Definition,
  deletion: Node | undefined,
  checks: ReadonlyMap<string, Node>,
): void {
  const { settings, tree, catalog, locate } = definition;
  const refuse = (path: readonly string[], why: string, fix: string): never => {
    throw new LakefeedError('usage', { where: locate(...path), why, fix });
  };

  const needy = settingNeedingKey(definition);
  if (needy && !settings.key && !isAggregated(tree, catalog)) {
    refuse([needy], 'this needs a key', 'Add `key` with the columns that identify a row.');
  }
  if (settings.history && !settings.sequence_by) {
    refuse(['history'], 'nothing says from when a version is valid', 'Add `sequence_by` with a time or a counter.');
  }
  const badName = settings.surrogate_key && invalidNames([settings.surrogate_key]);
  if (badName) refuse(['surrogate_key'], badName, 'Choose another name.');
  // DuckDB 1.5.6 drops the parentheses of such a join when it turns the syntax tree back into SQL.
  if (
    allNodes(tree).some(({ ref_type, right }) => /NATURAL|POSITIONAL/.test(ref_type ?? '') && right?.type === 'JOIN')
  ) {
    refuse(['sql'], 'a NATURAL or POSITIONAL join has another join on its right', 'Make that one a subquery.');
  }

  const rowByRow = definition.expectations.filter(({ wholeTable }) => !wholeTable);
  const conditions = [
    { path: ['delete_when'], condition: deletion, timeless: true },
    ...rowByRow.map(({ name }) => ({ path: ['expect', name], condition: checks.get(name), timeless: false })),
  ];
  for (const { path, condition, timeless } of conditions) {
    const looksFurther = (node: Node): boolean =>
      node.class === 'WINDOW' ||
      (timeless && node.class === 'SUBQUERY') ||
      hasTrait(catalog, node, 'aggregate') ||
      (timeless && (hasTrait(catalog, node, 'unstable') || clockName(catalog, node, () => false) !== undefined));
    if (ownNodes(condition).some(looksFurther)) {
      refuse(
        path,
        'the condition depends on more than its own row',
        'Work it out as a column in `sql`, and name that here.',
      );
    }
  }

  const written = tree.select_list?.map(itemName);
  if (
    written &&
    !written.includes('') &&
    !allNodes(tree).some((node) => hasTrait(catalog, node, 'unnests') || node.columns === true)
  ) {
    resolveColumns(definition, written, 'usage', definition.borrows);
  }
}

export interface ResolvedColumns {
  readonly key?: readonly string[];
  readonly sequenceBy?: string;
  readonly tracked?: readonly string[];
  readonly partitionBy: readonly string[];
}

/** The columns that the settings mean, given the names of those that the SQL selects. */
export function resolveColumns(
  { settings, locate }: Definition,
  selected: readonly string[],
  kind: 'usage' | 'data',
  borrowed: readonly string[] = [],
): ResolvedColumns {
  const added = [
    ...(settings.surrogate_key ? [settings.surrogate_key] : []),
    ...(settings.history ? HISTORY_COLUMNS : []),
  ];
  const stored = [...selected, ...added];
  const reserved = stored.find((name) => MERGE_COLUMNS.test(name));
  const why = invalidNames(stored) ?? (reserved && `lakefeed uses the column name "${reserved}" for its own work`);
  if (why) {
    const fix = 'Give it another name with AS, or leave one out with `* exclude (...)`.';
    throw new LakefeedError(kind, { where: locate('sql'), why, fix });
  }
  const resolve = (setting: string, written: readonly string[], among: readonly string[]): string[] => {
    const found = written.map((name) => {
      const column = resolveName(name, among);
      if (column !== undefined) return column;
      throw new LakefeedError(kind, {
        where: locate(setting),
        why: `the SQL selects no column "${name}"`,
        fix: didYouMean(name, among),
      });
    });
    return [...new Set(found)];
  };
  resolve('cluster_by', settings.cluster_by, stored);
  return {
    key: settings.key && resolve('key', settings.key, selected),
    sequenceBy: settings.sequence_by && resolve('sequence_by', [settings.sequence_by], [...selected, ...borrowed])[0],
    tracked: typeof settings.history === 'object' ? resolve('history', settings.history.track, selected) : undefined,
    partitionBy: resolve('partition_by', settings.partition_by, stored),
  };
}
