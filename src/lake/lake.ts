import type { Clock } from '../core/clock.js';
import { LakefeedError } from '../core/errors.js';
import type { Logger } from '../core/logger.js';
import type { Snapshot } from '../delta/snapshot.js';
import { DeltaTable } from '../delta/table.js';
import type { Storage } from '../storage/storage.js';

/** `meta` holds lakefeed's own tables, such as the ledger of files. */
export const LAYERS = ['bronze', 'silver', 'quarantine', 'gold', 'meta'] as const;

export type Layer = (typeof LAYERS)[number];
export type TableName = `${Layer}.${string}`;

/** The version of what lakefeed keeps in its tables and checkpoint files; see docs/formats.md. */
export const FORMAT_VERSION = 1;
const FORMAT_PROPERTY = 'lakefeed.formatVersion';

export function splitTableName(table: TableName): { layer: Layer; name: string } {
  const dot = table.indexOf('.');
  return { layer: table.slice(0, dot) as Layer, name: table.slice(dot + 1) };
}

/** Whether text is `<layer>.<name>` with a name that is safe as a folder. */
export function isTableName(text: string): text is TableName {
  const [, layer] = /^([a-z]+)\.[\p{L}\p{M}\p{N}_-]+$/u.exec(text) ?? [];
  return LAYERS.some((known) => known === layer);
}

/** The tables of a project, by name. */
export class Lake {
  readonly #tables = new Map<TableName, DeltaTable>();

  constructor(
    readonly storage: Storage,
    private readonly clock: Clock,
    private readonly logger: Logger,
    /** `upkeep.retain`, which every table publishes. */
    private readonly retain?: number,
  ) {}

  /** The table, whether or not it exists yet. */
  table(table: TableName): DeltaTable {
    let opened = this.#tables.get(table);
    if (!opened) {
      if (!isTableName(table)) {
        const fix = 'Write <layer>.<name>, as in silver.orders.';
        throw new LakefeedError('usage', { where: table, why: 'this is not a table name', fix });
      }
      opened = new DeltaTable(this.storage, table.replace('.', '/'), {
        clock: this.clock,
        logger: this.logger,
        retain: this.retain,
        initialProperties: { [FORMAT_PROPERTY]: String(FORMAT_VERSION) },
        validate: (snapshot) => assertKnownFormat(table, snapshot),
      });
      this.#tables.set(table, opened);
    }
    return opened;
  }

  /** Drops what is cached of the tables, for when their folders have been moved or deleted. */
  forget(): void {
    this.#tables.clear();
  }

  snapshot(table: TableName): Promise<Snapshot | undefined> {
    return this.table(table).snapshot();
  }

  /** The tables that have a folder, in the order of the layers. One may still lack its first commit. */
  async list(layers: readonly Layer[] = LAYERS): Promise<TableName[]> {
    const names = await Promise.all(
      layers.map(async (layer) => (await this.storage.list(layer)).map((name) => `${layer}.${name}`)),
    );
    return names.flat().filter(isTableName);
  }

  /** The streams that have reached bronze. */
  async streams(): Promise<string[]> {
    return (await this.list(['bronze'])).map((table) => splitTableName(table).name);
  }
}

function assertKnownFormat(table: TableName, { metadata }: Snapshot): void {
  const format = Number(metadata.configuration[FORMAT_PROPERTY] ?? FORMAT_VERSION);
  if (format <= FORMAT_VERSION) return;
  const why = `it is in lakefeed's format ${format}, and this release knows formats up to ${FORMAT_VERSION}`;
  throw new LakefeedError('data', { where: table, why, fix: 'Upgrade lakefeed.' });
}
