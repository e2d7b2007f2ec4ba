/** What the tables alone show of `erase` and `keep`, so that it is reported with no service running too. */
import type { Config } from '../config/config.js';
import { unique } from '../core/collections.js';
import { isUnfinished } from '../lake/stored/bronze.js';
import { ageColumn } from '../silver/age-column.js';
import type { StreamStatus } from './model.js';
import type { StatusReader } from './reader.js';

const UNFINISHED = 'an erasure is unfinished, so some tables may still hold its rows; `lakefeed run` goes on with it';

export function withErasure(
  status: StreamStatus,
  config: Config,
  stream: string,
  { seen }: StatusReader,
): StreamStatus {
  const [bronze, silver] = [seen.get(`bronze.${stream}`), seen.get(`silver.${stream}`)];
  const column = ageColumn(config, stream, silver);
  const errors = unique([...status.errors, ...(column instanceof Error ? [column.message] : [])]);
  const notes = status.notes.filter((note) => !errors.includes(note));
  return {
    ...status,
    errors,
    notes: isUnfinished(bronze) ? [UNFINISHED, ...notes] : notes,
  };
}
