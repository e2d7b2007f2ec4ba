/** Validates a config, and compares it with the lake. Writes nothing, and connects to no source. */
import { unique } from '../../core/collections.js';
import { explainGold } from '../../gold/plan/explain.js';
import type { Context } from '../../lake/context.js';
import { openPipeline } from '../../runtime/pipeline.js';
import { landedByStream, loadedFiles } from '../../sources/landing/readers.js';
import { misspeltStream, nameWarnings } from '../../status/names.js';
import { isUrl } from '../../storage/open.js';
import { lineage } from '../lineage/graph.js';
import { effectsOf } from './effects.js';
import { planOf } from './plan.js';
import type { Plan } from './types.js';

export async function checkProject(context: Context): Promise<Plan> {
  const { config } = context;
  const { gold } = await openPipeline(context);
  const plan = planOf(config, await lineage(context), await explainGold(context), await knownStreams(context));
  const { changes, errors } = await effectsOf(context, gold);
  const names = [...(await nameWarnings(context)), ...(await misspeltBeforeLoading(context))];
  return {
    ...plan,
    changes: changes.map((change) => ({ ...change, message: config.redactRules(change.message) })),
    warnings: unique([...names.map(({ message }) => message), ...plan.warnings]),
    errors: [...errors.map(config.redact), ...plan.errors],
  };
}

export async function knownStreams({ config, lake }: Context): Promise<string[]> {
  return unique([...Object.keys(config.streams), ...(await lake.streams())]);
}

/** Files that are yet to be loaded show a misspelt stream while that still costs nothing. */
async function misspeltBeforeLoading(context: Context): Promise<ReturnType<typeof misspeltStream>> {
  const { config, lake } = context;
  const stored = await lake.streams();
  const unfed = Object.keys(config.streams).filter((stream) => !stored.includes(stream));
  if (unfed.length === 0 || isUrl(config.landing)) return [];
  const landed = [...(await landedByStream(context, await loadedFiles(lake))).keys()].filter(
    (name) => name !== undefined,
  );
  return unfed.filter((stream) => !landed.includes(stream)).flatMap((stream) => misspeltStream(config, stream, landed));
}
