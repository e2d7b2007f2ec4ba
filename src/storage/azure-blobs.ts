/** What an Azure listing says of its blobs. Unlike S3's objects, they can grow in place. */
import type { BlobItem } from '@azure/storage-blob';
import type { StoredObject } from './bucket.js';

/** `date` is the store's time of answering. ADLS lists its folders as empty blobs with a flag. */
export function toObjects(blobs: readonly BlobItem[], date: Date | undefined): StoredObject[] {
  const now = Date.now();
  return blobs
    .filter(({ metadata }) => metadata?.hdi_isfolder !== 'true')
    .map(({ name, properties }) => {
      const { contentLength = 0, lastModified, etag } = properties;
      // By the store's own clock, which may differ from ours. Both times are cut to whole seconds.
      const age = Math.max(0, (date?.getTime() ?? now) - lastModified.getTime() - 1000);
      return {
        key: name,
        size: contentLength,
        modified: lastModified.getTime(),
        // Listings leave out the quotes that a condition needs.
        etag: etag.startsWith('"') ? etag : `"${etag}"`,
        changedAt: now - age,
        writer: writerOf(properties),
      };
    });
}

function writerOf({ blobType, isSealed, leaseStatus, copyStatus }: BlobItem['properties']): StoredObject['writer'] {
  if (leaseStatus === 'locked' || copyStatus === 'pending') return 'holding';
  return blobType === 'AppendBlob' && !isSealed ? 'likely' : undefined;
}
