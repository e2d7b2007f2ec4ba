import { unique } from '../core/collections.js';
import { LakefeedError } from '../core/errors.js';
import type { Protocol } from './actions.js';
import type { Snapshot } from './snapshot.js';

/** What a table needs until it is given deletion vectors. */
export const PROTOCOL: Protocol = { minReaderVersion: 1, minWriterVersion: 2 };

export const DELETION_VECTORS_PROPERTY = 'delta.enableDeletionVectors';

/** From these versions on, a protocol lists its features by name. */
const LISTING: Protocol = { minReaderVersion: 3, minWriterVersion: 7 };

const DELETION_VECTORS = 'deletionVectors';
const FEATURES_OF_WRITER_2 = ['appendOnly', 'invariants'];
/** delta-rs 1.7.0 lists this whenever it turns on deletion vectors. It asks nothing of a table with no such column. */
const VARIANT = 'variantType';

const TXN_EXPIRY = 'delta.setTransactionRetentionDuration';

const FIX = 'Another tool has upgraded the table: restore it, or move it out of the lake.';

export function allowsDeletionVectors({ readerFeatures }: Protocol): boolean {
  return readerFeatures?.includes(DELETION_VECTORS) ?? false;
}

/** Whether writers may add deletion vectors now. A table that no longer allows that may still have some. */
export function usesDeletionVectors({ metadata }: Snapshot): boolean {
  return metadata.configuration[DELETION_VECTORS_PROPERTY] === 'true';
}

/** The protocol itself if it allows them already. */
export function withDeletionVectors(protocol: Protocol): Protocol {
  if (allowsDeletionVectors(protocol)) return protocol;
  return {
    ...LISTING,
    readerFeatures: [...(protocol.readerFeatures ?? []), DELETION_VECTORS],
    writerFeatures: unique([...(protocol.writerFeatures ?? FEATURES_OF_WRITER_2), DELETION_VECTORS]),
  };
}

export function assertReadable(snapshot: Snapshot, where: string): void {
  const why = unsupportedProtocol(snapshot, 'reader');
  if (why) throw new LakefeedError('data', { where, why, fix: FIX });
}

/** Refuses a table with rules that we would not enforce, and one that would lose its marks. */
export function assertWritable(snapshot: Snapshot, removesRows: boolean, where: string): void {
  const why = unsupportedProtocol(snapshot, 'writer') ?? unsupportedRule(snapshot, removesRows);
  if (why) throw new LakefeedError('data', { where, why, fix: FIX });
  if (snapshot.metadata.configuration[TXN_EXPIRY] !== undefined) {
    const why = `it has ${TXN_EXPIRY}, so another engine's next checkpoint would drop lakefeed's positions`;
    throw new LakefeedError('data', { where, why, fix: 'Unset that table property.' });
  }
}

function unsupportedProtocol({ protocol, metadata }: Snapshot, role: 'reader' | 'writer'): string | undefined {
  const key = role === 'reader' ? 'minReaderVersion' : 'minWriterVersion';
  if (protocol[key] <= PROTOCOL[key]) return undefined;
  if (protocol[key] !== LISTING[key]) {
    const implemented = `versions ${PROTOCOL[key]} and ${LISTING[key]}`;
    return `it needs Delta ${role} version ${protocol[key]}, and lakefeed implements ${implemented}`;
  }
  const hasVariant = /"(type|elementType|keyType|valueType)"\s*:\s*"variant"/.test(metadata.schemaString);
  const known = [DELETION_VECTORS, ...FEATURES_OF_WRITER_2, ...(hasVariant ? [] : [VARIANT])];
  const unknown = protocol[`${role}Features`]?.find((feature) => !known.includes(feature));
  return unknown && `it needs the Delta ${role} feature ${unknown}, which lakefeed does not implement`;
}

function unsupportedRule({ metadata }: Snapshot, removesRows: boolean): string | undefined {
  if (/"delta\.invariants"\s*:|"nullable"\s*:\s*false/.test(metadata.schemaString)) {
    return 'it has column invariants, which lakefeed does not enforce';
  }
  if (removesRows && metadata.configuration['delta.appendOnly'] === 'true') return 'it is marked append-only';
  return undefined;
}
