/** Everything about a gold table that follows from its definition and the schemas of its inputs. */
import type { Layout } from '../../delta/change.js';
import type { Field } from '../../delta/schema.js';
import { UNTYPED } from '../../lake/stored/silver.js';
import { enclosed } from '../../sql/quote.js';
import { nullColumn } from '../../sql/scan.js';
import type { Session } from '../../sql/session.js';
import { explained, unlessRefused } from '../errors.js';
import type { Inputs } from '../positions.js';
import type { Precedent } from '../state.js';
import { prepareAccumulate } from '../strategies/accumulate.js';
import { prepareAffected } from '../strategies/affected.js';
import type { Incremental } from '../strategies/context.js';
import { append, upsert } from '../strategies/upsert.js';
import { isKept, namesOf, visibleFields } from '../write/rows.js';
import { bindModel, type Model } from './bind.js';
import type { Definition } from './definition.js';
import { type Choice, choose, recomputeBecause } from './planner.js';

export interface Compiled {
  readonly model: Model;
  readonly choice: Choice;
  readonly layout: Layout;
  readonly wideSums: boolean;
  /** Unset for `recompute`. */
  readonly incremental?: Incremental;
}

/** A cache key for a schema: it covers only what can change the meaning of a query. */
export function schemaIdentity(fields: readonly Field[]): string {
  return JSON.stringify(fields.map(({ name, type, metadata }) => [name, type, metadata[UNTYPED] === true]));
}

const latest = new WeakMap<Definition, { readonly identity: string; readonly compiled: Compiled }>();

export async function compile(
  session: Session,
  definition: Definition,
  inputs: Inputs,
  precedent: Precedent,
): Promise<Compiled> {
  const { wideSums } = precedent;
  const schemas = new Map([...inputs].map(([table, { fields }]) => [table, fields]));
  const identity = [wideSums, ...[...schemas.values()].map(schemaIdentity)].join();
  const cached = latest.get(definition);
  if (cached?.identity === identity) return cached.compiled;

  const model = await bindModel(session, definition, schemas, precedent).catch((error: unknown) => {
    throw explained(error, definition);
  });
  await checkConditions(session, model);
  const { choice, incremental } = await prepare(session, model);
  const fields = [...visibleFields(model), ...(incremental?.hidden?.fields ?? [])];
  const compiled = { model, choice, incremental, wideSums, layout: { fields, partitionBy: model.partitionBy } };
  latest.set(definition, { identity, compiled });
  return compiled;
}

/**
 * Prepares the planner's strategy. Falls back to a costlier one if the column types, or the way DuckDB resolves a name,
 * rule it out.
 */
async function prepare(
  session: Session,
  model: Model,
  unfoldable?: string,
): Promise<Pick<Compiled, 'choice' | 'incremental'>> {
  const choice = choose(model.definition, model.query, namesOf(model.selected), model.key, unfoldable);
  switch (choice.method) {
    case 'append':
      return { choice, incremental: append };
    case 'upsert':
      return { choice, incremental: upsert };
    case 'accumulate': {
      const incremental = await prepareAccumulate(session, model).catch(unlessRefused);
      return incremental
        ? { choice, incremental }
        : prepare(session, model, 'partial results of these types cannot be stored exactly');
    }
    case 'affected': {
      const incremental = await prepareAffected(session, model).catch(unlessRefused);
      return incremental
        ? { choice, incremental }
        : { choice: recomputeBecause('the keys cannot be worked out apart from the rest of the SQL') };
    }
    case 'recompute':
      return { choice };
  }
}

/**
 * Binds `delete_when` and each expectation alone, so that a mistake is reported at that setting's line, not at `sql`.
 */
async function checkConditions(session: Session, model: Model): Promise<void> {
  const { definition } = model;
  const check = (condition: string, fields: readonly Field[], ...setting: string[]): Promise<unknown> =>
    session
      .describe(`select ${condition} from (select ${fields.map(nullColumn).join(', ')})`)
      .catch((error: unknown) => {
        throw explained(error, definition, ...setting);
      });
  if (definition.settings.delete_when) await check(isKept(model), model.selected, 'delete_when');
  for (const { name, check: condition } of definition.expectations) {
    await check(`${enclosed(condition)} is false`, visibleFields(model), 'expect', name);
  }
}
