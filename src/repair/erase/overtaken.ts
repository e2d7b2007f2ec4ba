import type { Context } from '../../lake/context.js';
import { markOf } from '../../lake/marks.js';
import { BRONZE_MARKS, isUnfinished } from '../../lake/stored/bronze.js';
import { finishErasure } from '../../maintenance/erasure/finish.js';
import type { Driver } from '../../maintenance/erasure/follow.js';
import type { Pipeline } from '../../runtime/pipeline.js';
import { drive } from '../catch-up.js';

export function driverOf(context: Context, pipeline: Pipeline): Driver {
  return { ...pipeline, follow: (stage, isEnough) => drive(context, stage, isEnough) };
}

/**
 * A command that an erasure overtakes may write files from the erased rows after the purge. Call this before its work,
 * and the result afterwards, which purges once more if that can have happened.
 */
export async function watchErasures(context: Context, pipeline: Pipeline): Promise<() => Promise<void>> {
  const before = await erasures(context);
  return async () => {
    for (const [stream, { id, isDone }] of await erasures(context)) {
      const earlier = before.get(stream);
      if (id === (earlier?.id ?? 0) && isDone === (earlier?.isDone ?? true)) continue;
      await finishErasure(context, driverOf(context, pipeline), stream, { again: true });
    }
  };
}

async function erasures({ lake }: Context): Promise<Map<string, { id: number; isDone: boolean }>> {
  const found = (await lake.streams()).map(async (stream) => {
    const bronze = await lake.snapshot(`bronze.${stream}`).catch(() => undefined);
    return [stream, { id: markOf(bronze, BRONZE_MARKS.erasure) ?? 0, isDone: !isUnfinished(bronze) }] as const;
  });
  return new Map(await Promise.all(found));
}
