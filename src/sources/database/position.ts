/**
 * A database stream's position, kept in the table `meta.cursor_<stream>` and committed with the stream's rows through
 * the outbox. A table property holds the latest sweep (see sweep.ts). The rows are hashes of the source rows that the
 * look-back may read again, so that they are not ingested twice.
 */
import { hash } from 'node:crypto';
import type { DatabaseConfig } from '../../config/schema/polled.js';
import type { JsonObject } from '../../core/json.js';
import type { Notice } from '../../core/notices.js';
import type { Layout } from '../../delta/change.js';
import { field } from '../../delta/schema.js';
import type { Snapshot } from '../../delta/snapshot.js';
import type { Lake, TableName } from '../../lake/lake.js';
import type { OutboxEntry } from '../../lake/stage.js';
import { NOTICES_PROPERTY, type SourceTypes, TYPES_PROPERTY } from '../../lake/stored/cursor.js';
import { ident, literal } from '../../sql/quote.js';
import { scanFiles } from '../../sql/scan.js';
import type { Session } from '../../sql/session.js';
import { writeFiles } from '../../sql/write.js';
import type { Column, TextRow } from './driver.js';
import type { Origin } from './origin.js';
import type { Sweep } from './sweep.js';

const PROPERTY = 'lakefeed.cursor';
/** In its place for a table with no cursor: a digest of the rows that were last read. Whichever is not in use is empty. */
const EXPORT_PROPERTY = 'lakefeed.export';

/** `in_sweep` is true for rows read by the sweep in progress. When a sweep ends, only the hashes it read are kept. */
const LAYOUT: Layout = { fields: [field('digest', 'string'), field('in_sweep', 'boolean')], partitionBy: [] };

export interface Position extends JsonObject, Pick<DatabaseConfig, 'table'> {
  readonly cursor: string;
  /** The key columns that the values in `sweep.after` refer to. */
  readonly key: readonly string[];
  readonly sweep: Sweep;
  /** The database that the sweep is of. */
  readonly origin?: Origin;
  /** The setting of that name; 1 if unset. */
  readonly generation?: number;
}

export function positionOf(snapshot: Snapshot | undefined): Position | undefined {
  const text = snapshot?.metadata.configuration[PROPERTY];
  return text ? (JSON.parse(text) as Position) : undefined;
}

export function lastExport(snapshot: Snapshot | undefined): string | undefined {
  return snapshot?.metadata.configuration[EXPORT_PROPERTY] || undefined;
}

/** The change that records a whole table's digest. */
export function exportEntry(
  table: TableName,
  digest = '',
  types: SourceTypes,
  notices: readonly Notice[],
): OutboxEntry {
  const properties = { [PROPERTY]: '', [EXPORT_PROPERTY]: digest, ...findings(types, notices) };
  return { table, change: { operation: 'WRITE', layout: LAYOUT, properties }, replace: true };
}

function findings(types: SourceTypes, notices: readonly Notice[]): Record<string, string> {
  return { [TYPES_PROPERTY]: JSON.stringify(Object.fromEntries(types)), [NOTICES_PROPERTY]: JSON.stringify(notices) };
}

/** Separates rows already ingested from new or changed ones. The hashes are held in DuckDB, which can spill to disk. */
export class SeenRows {
  static async load(session: Session, lake: Lake, name: TableName, snapshot: Snapshot | undefined): Promise<SeenRows> {
    const scan = await scanFiles(session, lake.table(name), LAYOUT, snapshot?.files ?? []);
    const stored = await session.materialize('seen', `select * from ${scan}`);
    const met = session.freshName('met');
    await session.run(`create temp table ${ident(met)} (page integer, n integer, digest varchar, again boolean)`);
    return new SeenRows(session, lake, name, stored, met);
  }

  #page = 0;

  private constructor(
    private readonly session: Session,
    private readonly lake: Lake,
    private readonly name: TableName,
    private readonly stored: { readonly name: string; readonly rows: number },
    private readonly met: string,
  ) {}

  /** The rows of a page that are new, or have changed since they were ingested. */
  async unseen(columns: readonly Column[], rows: readonly TextRow[]): Promise<readonly TextRow[]> {
    if (rows.length === 0) return rows;
    const page = ++this.#page;
    const appender = await this.session.connection.createAppender(this.met, 'main', 'temp');
    for (const [index, row] of rows.entries()) {
      const again = row[columns.length] === '1';
      if (!again && this.stored.rows === 0) continue;
      appender.appendInteger(page);
      appender.appendInteger(index);
      appender.appendVarchar(digestOf(columns, row));
      appender.appendBoolean(again);
      appender.endRow();
    }
    appender.closeSync();
    const known = await this.session.rows<{ n: number }>(
      `select n from ${ident(this.met)} semi join ${this.stored.name} using (digest) where page = ${literal(page)}`,
    );
    const taken = new Set(known.map(({ n }) => n));
    return rows.filter((_, index) => !taken.has(index));
  }

  /** The change that records the position, and the hashes of the rows that may be read again. */
  async outbox(position: Position, types: SourceTypes, notices: readonly Notice[]): Promise<OutboxEntry> {
    const isDone = position.sweep.part === 'done';
    const earlier = isDone ? `union select digest from ${this.stored.name} where in_sweep` : '';
    const digests = `select digest from ${ident(this.met)} where again ${earlier}`;
    const query = `select digest, ${literal(!isDone)} as in_sweep from (${digests})`;
    const add = await writeFiles(this.session, this.lake.table(this.name), LAYOUT, query);
    const properties = { [PROPERTY]: JSON.stringify(position), [EXPORT_PROPERTY]: '', ...findings(types, notices) };
    return { table: this.name, change: { operation: 'WRITE', layout: LAYOUT, properties, add }, replace: isDone };
  }
}

/** NULLs are left out, so that a column added to the table does not make every row look changed. */
function digestOf(columns: readonly Column[], row: TextRow): string {
  const cells = columns.flatMap(({ name }, index) => (row[index] === null ? [] : [name, row[index]]));
  return hash('sha256', JSON.stringify(cells), 'base64url').slice(0, 22);
}
