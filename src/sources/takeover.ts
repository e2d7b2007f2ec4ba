/** Finds a stream that was renamed in the config alone. Its successor would start empty, and gold would shrink. */
import { unique } from '../core/collections.js';
import { LakefeedError, type Problem } from '../core/errors.js';
import type { Context } from '../lake/context.js';
import { type Stage, withPlan } from '../lake/stage.js';
import { CONNECTORS } from './index.js';

export interface Takeover {
  /** In the lake, not in the config, and given none of its old input. */
  readonly from: string;
  /** Not in the lake yet. */
  readonly to: string;
}

export async function findTakeovers(context: Context): Promise<Takeover[]> {
  const { config, lake } = context;
  const stored = await lake.streams();
  const unlisted = stored.filter((stream) => !Object.hasOwn(config.streams, stream));
  if (unlisted.length === 0) return [];
  const found = await Promise.all(CONNECTORS.map(async (connector) => connector.readersNow?.(context, unlisted)));
  return unlisted.flatMap((from) => {
    const readers = unique(found.flatMap((byStream) => byStream?.get(from) ?? []));
    return readers.includes(from) ? [] : readers.filter((to) => !stored.includes(to)).map((to) => ({ from, to }));
  });
}

export function describeTakeover({ from, to }: Takeover): Problem {
  return {
    where: to,
    why: `this new stream takes the input of ${from}, which is not in the config, and would start without its rows`,
    fix:
      `It waits until you choose: \`lakefeed rename ${from} ${to} --yes\` keeps the rows, ` +
      `\`lakefeed drop ${from} --yes\` deletes them, and \`${from}: {}\` under streams keeps both.`,
  };
}

/** Gives a wrapper that makes a source's stage fail, before it reads anything, while its stream is a takeover. */
export function takeoverGuard(context: Context): (stage: Stage) => Stage {
  let found: Promise<Takeover[]> | undefined;
  const takeovers = (): Promise<Takeover[]> =>
    (found ??= findTakeovers(context).catch((error: unknown) => {
      found = undefined;
      throw error;
    }));
  return (stage) => {
    const [step, stream] = stage.id.split('.');
    let isCleared = step !== 'bronze' && step !== 'publish';
    return withPlan(stage, async (base, reporter) => {
      if (!isCleared && !(step === 'bronze' ? base : await context.lake.snapshot(`bronze.${stream}`))) {
        const takeover = (await takeovers()).find(({ to }) => to === stream);
        if (takeover) throw new LakefeedError('data', describeTakeover(takeover));
      }
      isCleared = true;
      return stage.plan(base, reporter);
    });
  };
}
