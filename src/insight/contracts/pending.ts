import type { Field } from '../../delta/schema.js';
import { explained } from '../../gold/errors.js';
import { bindModel } from '../../gold/plan/bind.js';
import type { Definition } from '../../gold/plan/definition.js';
import { goldDefinitions } from '../../gold/plan/parse.js';
import { goldState, NO_PRECEDENT, type Precedent } from '../../gold/state.js';
import { visibleFields } from '../../gold/write/rows.js';
import type { Context } from '../../lake/context.js';
import type { TableName } from '../../lake/lake.js';

export interface Shape {
  readonly fields: readonly Field[];
  /** Of a gold table: the declared key, or the one that its GROUP BY implies. */
  readonly key: readonly string[];
  readonly partitionBy: readonly string[];
}

/**
 * The columns and keys that the next run will give to gold tables whose definitions were edited, and to those that read
 * them. A check of the stored tables alone would notice a breaking edit only after it had been applied.
 */
export async function pendingShapes(context: Context): Promise<Map<TableName, Shape>> {
  const shapes = new Map<TableName, Shape>();
  for (const definition of await goldDefinitions(context)) {
    const snapshot = await context.lake.snapshot(definition.table);
    const state = snapshot && goldState(snapshot);
    const isUnchanged =
      state?.definition === definition.digest && !definition.inputs.some((input) => shapes.has(input));
    const shape = isUnchanged ? undefined : await foresee(context, definition, shapes, state ?? NO_PRECEDENT);
    if (shape) shapes.set(definition.table, shape);
  }
  return shapes;
}

/** Undefined while an input is missing. */
async function foresee(
  { lake, engine }: Context,
  definition: Definition,
  upstream: ReadonlyMap<TableName, Shape>,
  precedent: Precedent,
): Promise<Shape | undefined> {
  const schemas = new Map<TableName, readonly Field[]>();
  for (const input of definition.inputs) {
    const known = upstream.get(input) ?? (await lake.snapshot(input));
    if (!known) return undefined;
    schemas.set(input, known.fields);
  }
  const model = await engine
    .session((session) => bindModel(session, definition, schemas, precedent))
    .catch((error: unknown) => {
      throw explained(error, definition);
    });
  return { fields: visibleFields(model), key: model.key, partitionBy: model.partitionBy };
}
