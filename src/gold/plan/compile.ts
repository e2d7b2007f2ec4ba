/** Everything about a gold table that follows from its definition and the schemas of its inputs. */
import type { Layout } from '../../delta/change.js';
import type { Field } from '../../delta/schema.js';
import { UNTYPED } from '../../lake/stored/silver.js';
import { nullColumn } from '../../sql/scan.js';
import type { Session } from '../../sql/session.js';
import { explained, unlessRefused } from '../errors.js';
import type { Inputs } from '../positions.js';
import type { Schemas } from '../query/sources.js';
import { NO_PRECEDENT, type Precedent } from '../state.js';
import { prepareAccumulate } from '../strategies/accumulate.js';
import { prepareAffected } from '../strategies/affected.js';
import type { Incremental } from '../strategies/context.js';
import { changedRows } from '../strategies/rows.js';
import { upsert } from '../strategies/upsert.js';
import { isStoredCanonically, sqlTypeOf } from '../types.js';
import { describeExpectation } from '../write/expectations.js';
import { fieldsNamed, isKept, namesOf, visibleFields } from '../write/rows.js';
import { bindModel, type Model } from './bind.js';
import { blockOf, cutModel } from './bind-pieces.js';
import { Uncuttable } from './cut.js';
import type { Definition } from './definition.js';
import { type Chosen, isWorthCutting, summarize, type Summary } from './pieces.js';
import { type Choice, choose, recomputeBecause, scopeOf } from './planner.js';

/** A gold table's last step, or one of its pieces. */
export interface Step extends Chosen {
  readonly model: Model;
  readonly layout: Layout;
  /** Unset for `recompute`. */
  readonly incremental?: Incremental;
}

export interface Compiled {
  /** The query in one piece. It has the same columns and settings as `last`. */
  readonly whole: Model;
  /** Each comes after those that it reads. */
  readonly pieces: readonly Step[];
  readonly last: Step;
  readonly summary: Summary;
  readonly wideSums: boolean;
}

/** A cache key for a schema: it covers only what can change the meaning of a query. */
export function schemaIdentity(fields: readonly Field[]): string {
  return JSON.stringify(fields.map((c) => [c.name, c.type, c.metadata[UNTYPED] === true, sqlTypeOf(c)]));
}

const latest = new WeakMap<Definition, { identity: string; precedent: Precedent; compiled: Compiled }>();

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
  const isPrecedent = ({ fields }: Precedent | Layout): boolean =>
    namesOf(fields).join() === namesOf(precedent.fields).join();
  if (cached?.identity === identity && [cached.precedent, cached.compiled.last.layout].some(isPrecedent))
    return cached.compiled;

  const bound = await bindModel(session, definition, schemas, precedent).catch((error: unknown) => {
    throw explained(error, definition);
  });
  const whole = await withConditions(session, bound, schemas);
  const { pieces, last } = await prepareSteps(session, whole, precedent);
  const compiled = { whole, pieces, last, summary: summarize(pieces, last), wideSums };
  latest.set(definition, { identity, precedent, compiled });
  return compiled;
}

async function prepareSteps(
  session: Session,
  whole: Model,
  precedent: Precedent,
): Promise<Pick<Compiled, 'pieces' | 'last'>> {
  const inOnePiece = (choice: Choice): Pick<Compiled, 'pieces' | 'last'> => ({
    pieces: [],
    last: stepOf(whole, choice),
  });
  if (whole.historyOf ?? whole.query.obstacle) return inOnePiece(choose(blockOf(whole)));
  try {
    const cut = await cutModel(session, whole);
    const pieces: Step[] = [];
    for (const piece of cut.pieces) pieces.push(await prepare(session, piece, NO_PRECEDENT));
    if (!isWorthCutting(pieces)) return inOnePiece(pieces[0]?.choice ?? choose(blockOf(whole)));
    return { pieces, last: await prepare(session, cut.last, precedent) };
  } catch (error) {
    if (!(error instanceof Uncuttable)) throw error;
    return inOnePiece(recomputeBecause(`the SQL has ${error.message}`));
  }
}

function stepOf(model: Model, choice: Choice, incremental?: Incremental): Step {
  const fields = [...visibleFields(model), ...(incremental?.hidden?.fields ?? [])];
  return { model, block: blockOf(model), choice, incremental, layout: { fields, partitionBy: model.partitionBy } };
}

/**
 * Prepares the planner's strategy. Falls back to a costlier one if the column types, or the way DuckDB resolves a name,
 * rule it out.
 */
async function prepare(session: Session, model: Model, precedent: Precedent, unfoldable?: string): Promise<Step> {
  const block = blockOf(model);
  const choice = choose(block, unfoldable);
  switch (choice.method) {
    case 'rows':
      return stepOf(model, choice, changedRows);
    case 'upsert':
      return stepOf(model, choice, upsert);
    case 'fold': {
      const incremental = await prepareAccumulate(session, model, precedent).catch(unlessRefused);
      return incremental
        ? stepOf(model, choice, incremental)
        : prepare(session, model, precedent, 'partial results of these types cannot be stored exactly');
    }
    case 'affected': {
      if (model.query.shape.kind !== 'rows' && !fieldsNamed(model.selected, scopeOf(block)).every(isStoredCanonically))
        return stepOf(model, recomputeBecause('equal intervals, such as 1 day and 24 hours, are stored differently'));
      const incremental = await prepareAffected(session, model).catch(unlessRefused);
      return incremental
        ? stepOf(model, choice, incremental)
        : stepOf(model, recomputeBecause('the keys cannot be worked out apart from the rest of the SQL'));
    }
    case 'recompute':
      return stepOf(model, choice);
  }
}

/**
 * Binds `delete_when` and each expectation alone, so that a mistake is reported at that setting's line, not at `sql`.
 * One that binds only to the stored types gets those.
 */
async function withConditions(session: Session, model: Model, schemas: Schemas): Promise<Model> {
  const { definition, selected } = model;
  const seeStoredTypes: string[] = [];
  const check = async (
    condition: string,
    bind: (model: Model) => Promise<unknown>,
    ...setting: string[]
  ): Promise<void> => {
    await bind(model).catch(async (error: unknown) => {
      await bind({ ...model, seeStoredTypes: [condition] }).catch(() => {
        throw explained(error, definition, ...setting);
      });
      seeStoredTypes.push(condition);
    });
  };
  const { delete_when } = definition.settings;
  const stored = `(select ${selected.map(nullColumn).join(', ')})`;
  if (delete_when)
    await check(delete_when, (given) => session.describe(`select ${isKept(given)} from ${stored}`), 'delete_when');
  for (const rule of definition.expectations)
    await check(rule.check, (given) => describeExpectation(session, given, rule, schemas), 'expect', rule.name);
  return { ...model, seeStoredTypes };
}
