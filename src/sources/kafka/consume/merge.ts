/**
 * Merges partitions into one arrival order, keeping the order within each. A publication (one batch that this lake sent
 * to the topic, in one transaction) is read back whole and in the order sent, so that bronze gets the same rows as it
 * would with no broker. Other producers' records are ordered by timestamp.
 */
import type { Cursor } from '../client/cursor.js';
import type { KafkaRecord } from '../client/records.js';
import { type Envelope, envelopeOf, type Origin } from '../envelope.js';
import type { Published } from '../marks.js';

/** Roughly what a record takes in memory beside its bytes. */
const RECORD_OVERHEAD = 200;
/** A publication is split after all if this many batches' worth of other producers' records are interleaved with it. */
const MOST_OVERRUN = 4;
/** A batch is handed over in pieces, so that its records are garbage-collected early, which is cheaper. */
const PIECE_BYTES = 2 ** 19;

export interface Arrival {
  readonly partition: number;
  readonly record: KafkaRecord;
  readonly envelope: Readonly<Envelope>;
  /** Set if this lake published it for this stream. */
  readonly own: Origin | undefined;
}

export interface MergeRules {
  readonly publisher: string;
  /** Publications that the ledger has, and that can be read in full. */
  readonly published: Published;
  /**
   * Whether a later publication is under way. If none is, messages that claim to be one are treated as another
   * producer's.
   */
  readonly expectsMore: () => Promise<boolean>;
  /** A batch ends past this size, unless it is in the midst of a publication. */
  readonly batchBytes: number;
  /** Picks records that come after those of other partitions with the same timestamp. */
  readonly goesLast?: (record: KafkaRecord) => boolean;
}

interface Lane {
  readonly cursor: Cursor;
  /** All of this lake's published messages in the partition are before this offset. */
  readonly ownEnd: number;
  next?: Arrival;
}

/** One batch. Afterwards, each cursor's position is where the next batch starts. */
export async function* mergeBatch(cursors: readonly Cursor[], rules: MergeRules): AsyncGenerator<Arrival[]> {
  const { published, batchBytes } = rules;
  const lanes = cursors.map((cursor): Lane => ({ cursor, ownEnd: published.ends.get(cursor.range.partition) ?? 0 }));
  let expecting: Promise<boolean> | undefined;
  const load = async (lane: Lane): Promise<void> => {
    lane.next = arrivalOf(lane, await lane.cursor.fill(), rules);
    if (isEarly(lane.next, rules) && (await (expecting ??= rules.expectsMore()))) lane.next = undefined;
  };
  await Promise.all(lanes.map(load));

  let piece: Arrival[] = [];
  let [pieceBytes, totalBytes, othersBytes] = [0, 0, 0];
  let publication: number | undefined;
  while (othersBytes < MOST_OVERRUN * batchBytes) {
    const lane = totalBytes < batchBytes ? nextLane(lanes, rules) : finishing(lanes, publication);
    if (!lane?.next) break;
    const { record, own } = lane.next;
    const bytes = RECORD_OVERHEAD + (record.value?.length ?? 0) + (record.key?.length ?? 0);
    if (pieceBytes >= PIECE_BYTES) {
      yield piece;
      [piece, pieceBytes] = [[], 0];
    }
    piece.push(lane.next);
    pieceBytes += bytes;
    totalBytes += bytes;
    if (own) publication = own.publication;
    else othersBytes += bytes;

    lane.cursor.advance();
    lane.next = arrivalOf(lane, lane.cursor.head, rules);
    if (!lane.next || isEarly(lane.next, rules)) await load(lane);
  }
  if (piece.length > 0) yield piece;
}

function arrivalOf({ cursor, ownEnd }: Lane, record: KafkaRecord | undefined, rules: MergeRules): Arrival | undefined {
  if (!record) return undefined;
  const envelope = envelopeOf(record);
  const { origin } = envelope;
  const isOwn = origin?.publisher === rules.publisher && origin.publication <= rules.published.count;
  return {
    partition: cursor.range.partition,
    record,
    envelope,
    own: isOwn && record.offset < ownEnd ? origin : undefined,
  };
}

/** Whether this lake sent the message, in a publication that the ledger has not recorded yet. */
function isEarly(arrival: Arrival | undefined, { publisher }: MergeRules): boolean {
  return arrival?.envelope.origin?.publisher === publisher && !arrival.own;
}

/** The lane with the oldest record of those that may come next. */
function nextLane(lanes: readonly Lane[], { goesLast }: MergeRules): Lane | undefined {
  let best = towardsOwn(lanes);
  for (const lane of lanes) {
    if (!lane.next || lane.next.own) continue;
    const [{ timestamp }, rival] = [lane.next.record, best?.next?.record];
    if (!rival || timestamp < rival.timestamp || (timestamp === rival.timestamp && goesLast?.(rival))) best = lane;
  }
  return best;
}

/** For a batch that is already full: the lane to read next to complete the current publication, if any. */
function finishing(lanes: readonly Lane[], publication: number | undefined): Lane | undefined {
  const lane = publication === undefined ? undefined : towardsOwn(lanes);
  return (lane?.next?.own?.publication ?? publication) === publication ? lane : undefined;
}

/**
 * The lane whose next message comes first in this lake's publications. A lane that starts with another producer's
 * record takes priority, since an earlier message of ours may be behind it.
 */
function towardsOwn(lanes: readonly Lane[]): Lane | undefined {
  let best: Lane | undefined;
  for (const lane of lanes) {
    if (!lane.next || lane.next.record.offset >= lane.ownEnd) continue;
    if (!lane.next.own) return lane;
    if (!best?.next?.own || compare(lane.next.own, best.next.own) < 0) best = lane;
  }
  return best;
}

function compare(a: Origin, b: Origin): number {
  return a.publication - b.publication || a.index - b.index;
}
