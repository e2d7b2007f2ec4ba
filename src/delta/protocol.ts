import { LakefeedError } from '../core/errors.js';
import type { Protocol } from './actions.js';
import type { Snapshot } from './snapshot.js';

export const PROTOCOL: Protocol = { minReaderVersion: 1, minWriterVersion: 2 };

const TXN_EXPIRY = 'delta.setTransactionRetentionDuration';

const FIX = 'Another tool has upgraded the table: restore it, or move it out of the lake.';

export function assertReadable({ protocol }: Snapshot, where: string): void {
  if (protocol.minReaderVersion <= PROTOCOL.minReaderVersion) return;
  const why = `it needs Delta reader version ${protocol.minReaderVersion}, and lakefeed implements version 1`;
  throw new LakefeedError('data', { where, why, fix: FIX });
}

/** Refuses a table with rules that we would not enforce, and one that would lose its marks. */
export function assertWritable(snapshot: Snapshot, removesRows: boolean, where: string): void {
  const why = unsupportedRule(snapshot, removesRows);
  if (why) throw new LakefeedError('data', { where, why, fix: FIX });
  if (snapshot.metadata.configuration[TXN_EXPIRY] !== undefined) {
    const why = `it has ${TXN_EXPIRY}, so another engine's next checkpoint would drop lakefeed's positions`;
    throw new LakefeedError('data', { where, why, fix: 'Unset that table property.' });
  }
}

function unsupportedRule({ protocol, metadata }: Snapshot, removesRows: boolean): string | undefined {
  if (protocol.minWriterVersion > PROTOCOL.minWriterVersion) {
    return `it needs Delta writer version ${protocol.minWriterVersion}, and lakefeed implements version 2`;
  }
  if (/"delta\.invariants"\s*:|"nullable"\s*:\s*false/.test(metadata.schemaString)) {
    return 'it has column invariants, which lakefeed does not enforce';
  }
  if (removesRows && metadata.configuration['delta.appendOnly'] === 'true') return 'it is marked append-only';
  return undefined;
}
