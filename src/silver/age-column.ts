/** The column by which `keep` dates a stream's rows. It needs no SQL engine, so `status` can tell if it will not do. */
import { type Config, streamConfig } from '../config/config.js';
import { LakefeedError } from '../core/errors.js';
import { didYouMean } from '../core/suggest.js';
import { field, type Field } from '../delta/schema.js';
import type { Snapshot } from '../delta/snapshot.js';
import { UNTYPED } from '../lake/stored/silver.js';
import { findField } from './schema/keys.js';
import { stateOf } from './state.js';

export const ARRIVAL = field('_ingested_at', 'timestamp');

const isDated = ({ type }: Field): boolean => type === 'date' || type === 'timestamp';

/** Undefined while silver has yet to show the column's type, and an error if it cannot be used. */
export function ageColumn(
  config: Config,
  stream: string,
  silver: Snapshot | undefined,
): Field | LakefeedError | undefined {
  const settings = streamConfig(config, stream);
  const key = settings.keep?.column ?? ARRIVAL.name;
  if (key === ARRIVAL.name) return ARRIVAL;
  if (!silver || stateOf(silver).decisions.incoming.length === 0) return undefined;
  const column = findField(settings, silver.fields, key);
  if (column?.metadata[UNTYPED]) return undefined;
  if (column && isDated(column)) return column;
  const where = config.locate('streams', stream, 'keep', 'column');
  if (column) {
    const fix = `If it holds dates, declare its type and format under \`columns\`, and run \`lakefeed rebuild ${stream}\`.`;
    return new LakefeedError('data', { where, why: `"${key}" is not a date or timestamp, so no row expires`, fix });
  }
  const dated = silver.fields.filter(isDated).map(({ name }) => name);
  const why = `silver.${stream} has no column "${key}", so no row expires`;
  return new LakefeedError('data', { where, why, fix: didYouMean(key, dated) });
}
