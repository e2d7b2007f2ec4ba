/** Whose a consumer group is. Setting the offsets of another application's group would make it skip messages. */
import { stat } from 'node:fs/promises';
import { join } from 'node:path';
import type { Context } from '../../lake/context.js';
import { isUrl } from '../../storage/open.js';
import { ForeignGroup } from './client/errors.js';
import type { Position } from './client/fetch.js';
import type { GroupOptions } from './client/group.js';
import { progressOf, topicsRead } from './marks.js';
import { groupOf, shortDigest, topicsOf } from './names.js';
import { agreeOn, groupFile, LAKE_FILE, lakeId } from './state-files.js';

/** Call before the run reads anything. */
export async function groupIdentity(context: Context): Promise<Pick<GroupOptions, 'id' | 'protocol' | 'claim'>> {
  const { config, lake, logger } = context;
  const lakeName = await lakeId(lake.storage);
  const id = groupOf(config, lakeName);
  // The default group's name is already this lake's alone.
  if (config.kafka?.group === undefined) return { id, protocol: 'lakefeed', claim: () => Promise.resolve() };

  // A copy of a lake has the same id. An inode tells it from the same folder mounted at another path.
  const place = isUrl(config.lake)
    ? config.lake.replace(/\/+$/, '')
    : (await stat(join(config.lake, LAKE_FILE), { bigint: true })).ino;
  const file = groupFile(shortDigest(id));
  const isClaimed = async (): Promise<boolean> => (await lake.storage.read(file)) !== undefined;
  const reached = (await isClaimed()) ? [] : await positionsIn(context);
  const claim: GroupOptions['claim'] = async (committed) => {
    const offsets = (await isClaimed()) ? [] : await committed();
    const [first] = offsets;
    // Asked again, because another worker of this lake may have claimed the group and set offsets in between.
    if (first && !(await isClaimed())) {
      const where = config.locate('kafka', 'group');
      if (!offsets.some((offset) => reached.some((position) => isSame(offset, position)))) {
        const why = `the group ${id} has offsets that this lake did not commit, as on the topic ${first.topic}, so they are left alone`;
        throw new ForeignGroup('usage', {
          where,
          why,
          fix: 'Name a group that nothing else uses, or delete that one.',
        });
      }
      logger.warn({}, `${where}: the group ${id} has this lake's offsets, so it is taken for the lake's own.`);
    }
    await agreeOn(lake.storage, file, () => Promise.resolve({ group: id }));
  };
  return { id, protocol: `lakefeed-${shortDigest(`${lakeName} ${place}`)}`, claim };
}

async function positionsIn({ config, lake }: Context): Promise<Position[]> {
  const positions = (await lake.streams()).map(async (stream) => {
    // A damaged table fails its own stage, and must not stop the others.
    const bronze = await lake.snapshot(`bronze.${stream}`).catch(() => undefined);
    return topicsOf(config, stream, topicsRead(bronze)).flatMap((topic) =>
      [...progressOf(bronze, topic).partitions].map(([partition, { next }]) => ({ topic, partition, offset: next })),
    );
  });
  return (await Promise.all(positions)).flat();
}

function isSame(a: Position, b: Position): boolean {
  return a.topic === b.topic && a.partition === b.partition && a.offset === b.offset;
}
