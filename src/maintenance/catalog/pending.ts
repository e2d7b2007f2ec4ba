/**
 * A `drop` or `rename` touches several tables, so it cannot be one commit. It is written down in the lake first, and
 * each of its steps can be repeated. Whoever finds the record after a crash carries it out.
 */
import { LakefeedError } from '../../core/errors.js';
import { FORMAT_VERSION, type Lake } from '../../lake/lake.js';

const FILE = '_pending.json';

/** Stored in the lake as it stands. */
export interface CatalogChange {
  readonly kind: 'stream' | 'gold';
  readonly name: string;
  /** The new name. Without one, it is a drop. */
  readonly to?: string;
}

export async function readPending({ storage }: Lake): Promise<CatalogChange | undefined> {
  const bytes = await storage.read(FILE);
  if (!bytes) return undefined;
  const { kind, name, to } = JSON.parse(new TextDecoder().decode(bytes)) as CatalogChange;
  return { kind, name, to };
}

/** From here on the change will be made. */
export async function writePending({ storage }: Lake, change: CatalogChange): Promise<void> {
  if (await storage.putIfAbsent(FILE, Buffer.from(`${JSON.stringify({ format: FORMAT_VERSION, ...change })}\n`)))
    return;
  const problem = { where: storage.location, why: 'another drop or rename is under way', fix: 'Try again after it.' };
  throw new LakefeedError('unavailable', problem);
}

export function clearPending({ storage }: Lake): Promise<void> {
  return storage.delete([FILE]);
}

export function describePending({ kind, name, to }: CatalogChange): string {
  const [from, target] = [name, to].map((text) => (kind === 'gold' ? `gold.${text}` : text));
  const command = to === undefined ? `drop ${from}` : `rename ${from} ${target}`;
  return `\`lakefeed ${command}\` has not finished. Running it again, or \`lakefeed run\`, finishes it.`;
}

/** For commands that would write to tables which are half moved. */
export async function refuseIfPending(lake: Lake): Promise<void> {
  const pending = await readPending(lake);
  if (pending) throw new LakefeedError('unavailable', { where: lake.storage.location, why: describePending(pending) });
}
