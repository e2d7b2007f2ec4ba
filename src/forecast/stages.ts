import { LakefeedError } from '../core/errors.js';
import { didYouMean } from '../core/suggest.js';
import { type Dependencies, dependenciesOf } from '../gold/plan/dependencies.js';
import type { Context } from '../lake/context.js';
import { splitTableName, type TableName } from '../lake/lake.js';
import type { Stage } from '../lake/stage.js';
import { forecastStage } from './stage.js';

/** A stage for each declared forecast. Refuses a clash of names, SQL that does not parse, bad inputs and cycles. */
export async function forecastStages(context: Context): Promise<Stage[]> {
  const { config, engine } = context;
  const forecasts = Object.entries(config.forecasts);
  if (forecasts.length === 0) return [];
  const [clash] = forecasts.find(([name]) => Object.hasOwn(config.gold, name)) ?? [];
  if (clash !== undefined) {
    const why = `a forecast is kept as gold.${clash}, which is already a gold table`;
    throw new LakefeedError('usage', { where: config.locate('forecasts', clash), why, fix: 'Rename one of them.' });
  }
  const dependencies = await engine.session((session) => dependenciesOf(session, config));
  return forecasts.map(([name, settings]) => {
    const table = `gold.${name}` as const;
    const inputs = dependencies.get(table) ?? [];
    assertInputs(inputs, dependencies, config.locate('forecasts', name, 'sql'));
    return forecastStage(context, { table, inputs, settings });
  });
}

function assertInputs(inputs: readonly TableName[], declared: Dependencies, where: string): void {
  const refuse = (why: string, fix: string): never => {
    throw new LakefeedError('usage', { where, why, fix });
  };
  const fix = 'Select from silver.<stream> or gold.<name>.';
  if (inputs.length === 0) refuse('the query reads no table of the lake', fix);
  for (const input of inputs) {
    const { layer } = splitTableName(input);
    if (layer !== 'silver' && layer !== 'gold') refuse(`a forecast cannot read ${input}`, fix);
    if (layer === 'gold' && !declared.has(input))
      refuse(`there is no ${input}`, didYouMean(input, [...declared.keys()]));
  }
}
