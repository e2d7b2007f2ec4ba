/** One step back: from rows of a gold table to the rows of its inputs. */
import { LakefeedError } from '../../core/errors.js';
import { type Field, sameType } from '../../delta/schema.js';
import { inputsOf } from '../../gold/audit.js';
import { isEngineError } from '../../gold/errors.js';
import { exportedRows } from '../../gold/exports/find.js';
import { bindModel, type Model } from '../../gold/plan/bind.js';
import { goldDefinition } from '../../gold/plan/parse.js';
import { readInput } from '../../gold/scan.js';
import { goldState } from '../../gold/state.js';
import { namesOf } from '../../gold/write/rows.js';
import type { Context } from '../../lake/context.js';
import { splitTableName } from '../../lake/lake.js';
import { sameValues } from '../../sql/quote.js';
import type { Session } from '../../sql/session.js';
import { matchRows, ROW_ID } from './match.js';
import { TooTangled } from './provenance.js';
import { rerun, type Rows } from './rerun.js';

export interface Step {
  readonly inputs: readonly Rows[];
  readonly caveats: readonly string[];
}

/**
 * Runs the SQL again over the input versions, and at the time, that the snapshot records. So a table that lags behind
 * its inputs is traced correctly too.
 */
export async function stepBack(context: Context, session: Session, wanted: Rows): Promise<Step> {
  const { model, inputs, time } = await reopen(context, session, wanted);
  try {
    const traced = await rerun(context, session, model, inputs, time);
    const { origins, lost, differing } = await matchRows(session, model, traced, wanted.relation);
    if (lost > 0) throw new TooTangled('does not give the same rows when it is run again');
    const listed = ({ relation }: Rows, index: number): string =>
      `(from ${relation} where ${ROW_ID} in (select id from ${origins} where input = ${index}))`;
    return {
      inputs: inputs.map((input, index) => ({ ...input, relation: listed(input, index) })),
      caveats: [
        ...traced.caveats,
        ...(differing > 0 && !model.definition.settings.ignore_null_updates
          ? ['run again, its SQL gives the same key with other values']
          : []),
      ],
    };
  } catch (error) {
    if (!(error instanceof TooTangled) && !isEngineError(error)) throw error;
    context.logger.debug({ table: wanted.table, err: error }, 'The SQL cannot be traced exactly');
    const why = error instanceof TooTangled ? error.message : 'could not be run with origins added';
    return {
      inputs: inputs.map((input) => lookalikes(model, wanted, input)),
      caveats: [`its SQL ${why}, so these are candidates: the input rows that agree in any columns of the same name`],
    };
  }
}

async function reopen(
  context: Context,
  session: Session,
  { table, snapshot }: Rows,
): Promise<{ model: Model; inputs: Rows[]; time: number }> {
  const definition = await goldDefinition(context, splitTableName(table).name);
  const state = goldState(snapshot);
  const versions =
    state.definition === definition.digest
      ? await inputsOf(context, snapshot)
      : 'its definition has changed since it was written';
  if (typeof versions === 'string') {
    throw new LakefeedError('data', {
      where: table,
      why: versions,
      fix: 'Run `lakefeed run --once`, and trace again.',
    });
  }
  const schemas = new Map([...versions].map(([input, { fields }]) => [input, fields]));
  const model = await bindModel(session, definition, schemas, state);
  const reader = { lake: context.lake, session, exports: definition.exports };
  const inputs: Rows[] = [];
  for (const [input, version] of versions) {
    const isFollowed = model.historyOf !== undefined && definition.exports.has(input);
    const rows = await (isFollowed ? exportedRows(reader, input, version) : readInput(reader, input, version));
    const relation = input.startsWith('silver.')
      ? `(select *, _seq as ${ROW_ID} from ${rows})`
      : await numbered(session, rows);
    inputs.push({ table: input, snapshot: version, relation });
  }
  return { model, inputs, time: state.refreshedAt ?? 0 };
}

/** Gold rows have no `_seq`, so they are numbered here, in a temporary table so that every scan sees the same ids. */
export async function numbered(session: Session, rows: string): Promise<string> {
  return (await session.materialize('numbered', `select *, row_number() over () as ${ROW_ID} from ${rows}`)).name;
}

/**
 * The fallback when the SQL cannot be traced: the input rows that match the wanted rows on the key columns that the
 * input has, or else on all columns that the two share. If they share none, every row.
 */
function lookalikes({ key, selected }: Model, wanted: Rows, input: Rows): Rows {
  const isShared = ({ name, type }: Field): boolean =>
    input.snapshot.fields.some(
      (other) => other.name.toLowerCase() === name.toLowerCase() && sameType(other.type, type),
    );
  const shared = namesOf(selected.filter(isShared));
  const inKey = shared.filter((name) => key.includes(name));
  const agree = sameValues('input', 'wanted', inKey.length > 0 ? inKey : shared);
  return { ...input, relation: `(from ${input.relation} as input semi join ${wanted.relation} as wanted on ${agree})` };
}
