import type { SourceKind } from '../../lake/connector.js';
import type { Layer } from '../../lake/lake.js';

export interface LineageNode {
  /** A table's name, such as `silver.trips`; for a source, `<kind>:<stream>`. */
  readonly id: string;
  readonly kind: SourceKind | Exclude<Layer, 'meta'> | 'forecast';
  /** A table's name, or a source's globs, topic, table or host. Never holds a secret. */
  readonly label: string;
  /** The stream that it belongs to; absent in gold. */
  readonly stream?: string;
  /** Where a table is kept. */
  readonly path?: string;
  /** Absent for a source, and for a table that does not exist yet. */
  readonly rows?: number;
  readonly version?: number;
  /** Rows that went elsewhere on the way to a silver table: `duplicates`, `quarantined`, `withdrawn`. */
  readonly counts?: Readonly<Record<string, number>>;
  /** What is done to make it, in order, as short phrases. */
  readonly steps: readonly string[];
}

export interface LineageEdge {
  readonly from: string;
  readonly to: string;
}

/** Each node comes after all those that feed it. */
export interface Lineage {
  readonly nodes: readonly LineageNode[];
  readonly edges: readonly LineageEdge[];
}
