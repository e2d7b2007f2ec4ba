/** Keeps a declared forecast's table up to date. Each fit replaces all of its rows in one commit. */
import { createHash } from 'node:crypto';
import type { ForecastConfig } from '../config/schema/forecast.js';
import { formatDuration } from '../core/duration.js';
import { countRows, type Snapshot } from '../delta/snapshot.js';
import { snapshotStreams } from '../gold/exports/streams.js';
import { type Inputs, pendingCommits, positionMarks } from '../gold/positions.js';
import { readInput } from '../gold/scan.js';
import { GOLD_PROPERTIES, goldState } from '../gold/state.js';
import type { Context } from '../lake/context.js';
import { splitTableName, type TableName } from '../lake/lake.js';
import { markOf, toTxns } from '../lake/marks.js';
import type { Batch, Reporter, Stage, Staged } from '../lake/stage.js';
import { visibleFields } from '../query/tables.js';
import { idents, literal } from '../sql/quote.js';
import type { Session } from '../sql/session.js';
import { defineViews } from '../sql/views.js';
import { writeFiles } from '../sql/write.js';
import { type Forecast, forecastSeries, shortfall } from './forecast.js';
import { readSeries, type Series } from './series.js';
import {
  FITTED_AT,
  FORECAST_PROPERTY,
  forecastFields,
  type ForecastRecord,
  forecastRecord,
  type ForecastSummary,
} from './table.js';

export interface Declared {
  readonly table: TableName;
  readonly inputs: readonly TableName[];
  readonly settings: ForecastConfig;
}

export function forecastStage(context: Context, declared: Declared): Stage {
  const { lake, clock } = context;
  const { table, settings } = declared;
  const { min_interval, ...request } = settings;
  const definition = createHash('sha256').update(JSON.stringify(request)).digest('hex').slice(0, 16);

  const hasChanged = async (base: Snapshot, inputs: Inputs): Promise<boolean> => {
    for (const [input, snapshot] of inputs) {
      if ((await pendingCommits(lake, base, input, snapshot))?.length !== 0) return true;
    }
    return false;
  };

  const isDue = async (base: Snapshot | undefined, inputs: Inputs, reporter: Reporter): Promise<boolean> => {
    const [record, fittedAt] = [forecastRecord(base), markOf(base, FITTED_AT)];
    if (!base || record?.definition !== definition || !fittedAt || wasGold(base)) return true;
    if (!(await hasChanged(base, inputs))) return false;
    // `abs`, because a wrong clock may have put `fittedAt` far in the future, which must not block refits until then.
    if (record.waiting !== undefined || Math.abs(clock() - fittedAt) >= min_interval) return true;
    reporter.note(`its inputs have changed, and it is fitted at most every ${formatDuration(min_interval)}`);
    return false;
  };

  const plan = async (base: Snapshot | undefined, reporter: Reporter): Promise<Batch | undefined> => {
    const inputs = new Map<TableName, Snapshot>();
    for (const input of declared.inputs) {
      const snapshot = await lake.snapshot(input);
      if (snapshot) inputs.set(input, snapshot);
    }
    const missing = declared.inputs.filter((input) => !inputs.has(input));
    reporter.note(missing.length > 0 ? `waiting for ${missing.join(', ')}` : undefined);
    if (missing.length > 0 || !(await isDue(base, inputs, reporter))) return undefined;
    return {
      input: Object.fromEntries([...inputs].map(([input, { version }]) => [input, { to_version: version }])),
      stage: (session) => refit(context, session, { ...declared, definition }, base, inputs),
    };
  };

  const foreignSettings = (base: Snapshot): string | undefined => {
    const recorded = goldState(base).definition || forecastRecord(base)?.definition;
    return recorded === definition ? undefined : recorded;
  };
  return { id: table, table, inputs: declared.inputs, coalesce: true, foreignSettings, plan };
}

/**
 * Whether a gold stage wrote the table last. A user may move a name between `gold` and `forecasts` in the config, and
 * neither stage may then treat the other's rows as its own.
 */
function wasGold(base: Snapshot | undefined): boolean {
  return base !== undefined && goldState(base).definition !== '';
}

async function refit(
  context: Context,
  session: Session,
  { table, settings, definition }: Declared & { readonly definition: string },
  base: Snapshot | undefined,
  inputs: Inputs,
): Promise<Staged> {
  const { config, lake, clock } = context;
  await exposeInputs(context, session, inputs);
  const series = await readSeries(
    session,
    settings,
    config.locate('forecasts', splitTableName(table).name, 'sql'),
    clock(),
  );
  const waiting = shortfall(series);
  const fitted = waiting ? undefined : await forecastSeries(series, settings, session.signal);
  const record: ForecastRecord = { definition, summary: fitted && summaryOf(fitted), waiting };

  const layout = { fields: forecastFields(series.dates ? 'date' : 'timestamp'), partitionBy: [] };
  const add = fitted ? await writeFiles(session, lake.table(table), layout, rowsOf(series, fitted)) : [];
  return {
    change: {
      operation: 'WRITE',
      layout,
      properties: {
        [FORECAST_PROPERTY]: JSON.stringify(record),
        ...(wasGold(base) && { [GOLD_PROPERTIES.definition]: '' }),
      },
      add,
      remove: base?.files,
      txns: toTxns({ ...positionMarks(inputs), [FITTED_AT]: clock() }),
    },
    metrics: { rows_in: series.values.length, rows_out: countRows(add) },
  };
}

/** Defines a view for each input. As in gold, a `snapshot` stream shows only its newest full export. */
async function exposeInputs({ config, lake }: Context, session: Session, inputs: Inputs): Promise<void> {
  for (const [table, snapshot] of inputs) {
    const { layer, name } = splitTableName(table);
    const exports = snapshotStreams(config, [table]);
    const rows = await readInput({ lake, session, exports }, table, snapshot);
    const columns = idents(visibleFields(snapshot).map((column) => column.name));
    await defineViews(session, [{ schema: layer, name, query: `select ${columns} from ${rows}` }]);
  }
}

function summaryOf({ forecast, ...summary }: Forecast): ForecastSummary {
  return summary;
}

function rowsOf(series: Series, { forecast }: Forecast): string {
  const rows = [
    ...series.values.map((actual, position) => ({ time: series.timeOf(position), actual })),
    ...forecast.map(({ time, value, low, high }) => ({ time, forecast: value, low, high })),
  ];
  const shape = [{ time: 'varchar', actual: 'double', forecast: 'double', low: 'double', high: 'double' }];
  return `select unnest(from_json(${literal(JSON.stringify(rows))}, ${literal(JSON.stringify(shape))}), recursive := true)`;
}
