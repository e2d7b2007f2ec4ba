/** What silver makes of each column of bronze, by the same resolution that the silver stage uses. */
import type { Config } from '../config/config.js';
import { unique } from '../core/collections.js';
import { foldName, isSystemColumn } from '../core/names.js';
import type { Snapshot } from '../delta/snapshot.js';
import { typeName } from '../delta/type-names.js';
import { dataFields } from '../lake/stored/bronze.js';
import { parseRules } from '../silver/rules/parse.js';
import { type Column, resolveSchema } from '../silver/schema/columns.js';
import { droppedNames } from '../silver/schema/keys.js';
import { stateOf } from '../silver/state.js';
import type { Session } from '../sql/session.js';
import type { ColumnMove } from './replies.js';

export async function columnMoves(
  session: Session,
  config: Config,
  stream: string,
  tables: { readonly bronze: Snapshot; readonly silver: Snapshot },
): Promise<ColumnMove[]> {
  const rules = await parseRules(session, config, stream);
  const { decisions } = stateOf(tables.silver);
  const arrived = dataFields(tables.bronze).map(({ name }) => name);
  const { columns, rescued } = resolveSchema(rules, decisions, arrived);

  const kept = tables.silver.fields
    .filter(({ name }) => !isSystemColumn(name))
    .map(({ name, type }): ColumnMove => {
      const silver = { name, type: typeName(type) };
      const [, expression] = Object.entries(rules.settings.derive).find(([key]) => key === name) ?? [];
      const column = columns.find((candidate) => candidate.name.toLowerCase() === name.toLowerCase());
      const bronze = unique(column?.origins.map(({ path }) => path.join('.')) ?? []);
      const steps = [
        ...(column ? stepsOf({ ...column, settings: config.asWritten(column.settings) }) : []),
        ...(expression ? [`derived as ${config.asWritten(expression)}`] : []),
      ];
      return { bronze, silver, steps: column || expression ? steps : ['no longer filled'] };
    });
  const unwanted = droppedNames(rules.settings, decisions);
  const dropped = decisions.incoming.filter(({ name }) => unwanted.has(name));
  return [
    ...kept,
    ...rescued.map(({ path }) => ({ bronze: [path.join('.')], steps: ['kept in _rescued'] })),
    ...dropped.map(({ paths }) => ({ bronze: paths.map((path) => path.join('.')), steps: ['dropped'] })),
  ];
}

function stepsOf({ name, origins, settings, declared, type }: Column): string[] {
  const isNested = origins.some(({ path }) => path.length > 1);
  const isRenamed = origins.some(({ label }) => foldName(label) !== foldName(name));
  return [
    isNested ? 'taken out of JSON' : isRenamed && 'renamed',
    settings.replace && 'text replaced',
    settings.map && 'values mapped',
    settings.default !== undefined && `empty becomes ${settings.default}`,
    settings.format && `read as ${settings.format}`,
    declared && 'type declared',
    !declared && (type ? type !== 'string' && 'type inferred' : 'no values yet'),
  ].filter((step) => typeof step === 'string');
}
