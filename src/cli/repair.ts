import type { Context } from '../lake/context.js';
import type { CaughtUp } from '../repair/catch-up.js';
import { rebuild } from '../repair/rebuild.js';
import { undo } from '../repair/undo.js';
import { markFailed } from './exit.js';
import { print } from './output/print.js';
import { plural } from './output/text.js';

export async function rebuildTarget(context: Context, target: string): Promise<void> {
  const rebuilt = await rebuild(context, target);
  print(`Rebuilt ${rebuilt.table}: ${plural(rebuilt.rows, 'row')}.`);
  reportDownstream(context, rebuilt);
}

export async function undoFile(context: Context, path: string): Promise<void> {
  const undone = await undo(context, path);
  const { file, streams, changed } = undone;
  const bronze = streams.map((stream) => `bronze.${stream}`).join(' and ');
  print(
    changed ? `Withdrew ${file}. Its rows stay in ${bronze}, counted as withdrawn.` : `${file} is already withdrawn.`,
  );
  reportDownstream(context, undone);
}

function reportDownstream({ config, logger }: Context, { gold, failures }: CaughtUp): void {
  if (gold.length > 0) print(`Up to date: ${gold.join(', ')}.`);
  for (const { stage, message } of failures) {
    logger.error({ stage }, config.redactRules(message));
    print(`${stage} has not followed. It will in the first \`lakefeed run\` after the error is fixed.`);
    markFailed();
  }
}
