/** The actions of the Delta transaction log, as far as lakefeed needs them. Unknown fields are ignored. */
import type { JsonObject } from '../core/json.js';

export interface Protocol {
  readonly minReaderVersion: number;
  readonly minWriterVersion: number;
  readonly readerFeatures?: readonly string[];
  readonly writerFeatures?: readonly string[];
}

export interface Metadata {
  readonly id: string;
  readonly name?: string;
  readonly description?: string;
  readonly format: { readonly provider: string; readonly options: Readonly<Record<string, string>> };
  readonly schemaString: string;
  readonly partitionColumns: readonly string[];
  readonly configuration: Readonly<Record<string, string>>;
  readonly createdTime?: number;
}

export type PartitionValues = Readonly<Record<string, string | null>>;

/** Says which rows of a data file are deleted; see deletion-vectors/storage.ts. */
export interface DeletionVector {
  /** `i` for inline, `u` for a file in the table that is named by a UUID, `p` for an absolute path. */
  readonly storageType: string;
  readonly pathOrInlineDv: string;
  readonly offset?: number;
  readonly sizeInBytes: number;
  /** How many rows it deletes. */
  readonly cardinality: number;
}

export interface AddFile {
  /** Relative to the table, and URI-encoded. */
  readonly path: string;
  readonly partitionValues: PartitionValues;
  readonly size: number;
  readonly modificationTime: number;
  readonly dataChange: boolean;
  readonly stats?: string;
  readonly tags?: Readonly<Record<string, string>>;
  readonly deletionVector?: DeletionVector;
}

export interface RemoveFile {
  readonly path: string;
  readonly deletionTimestamp?: number;
  readonly dataChange: boolean;
  readonly extendedFileMetadata?: boolean;
  readonly partitionValues?: PartitionValues;
  readonly size?: number;
  readonly stats?: string;
  readonly deletionVector?: DeletionVector;
}

export interface Txn {
  readonly appId: string;
  readonly version: number;
}

/** Spark parses the keys that it knows into fixed types, so all of our data except `txnId` goes under `lakefeed`. */
export interface CommitInfo {
  readonly timestamp?: number;
  readonly operation?: string;
  readonly operationParameters?: Readonly<Record<string, string>>;
  readonly engineInfo?: string;
  readonly txnId?: string;
  readonly lakefeed?: JsonObject;
}

export interface Action {
  readonly commitInfo?: CommitInfo;
  readonly protocol?: Protocol;
  readonly metaData?: Metadata;
  readonly txn?: Txn;
  readonly add?: AddFile;
  readonly remove?: RemoveFile;
}

export interface Commit {
  readonly version: number;
  readonly actions: readonly Action[];
}

export function commitInfoOf(commit: Commit): CommitInfo | undefined {
  return commit.actions.find((action) => action.commitInfo)?.commitInfo;
}
