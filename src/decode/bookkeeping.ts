/** Files that tools write beside the data, or before it is whole. They are told by their names. */

const BOOKKEEPING = 'bookkeeping of Spark, Hadoop or a table format';
const UNFINISHED = 'its name is that of a file that is still being delivered';

const FOLDERS: readonly (readonly [RegExp, string])[] = [
  [/^(_temporary|_tmp\..*|_tmp_space\.db|_impala_insert_staging|_task_tmp\..*|__magic.*)$/, UNFINISHED],
  [/^(_spark_metadata|_delta_log|_change_data|_symlink_format_manifest)$/, BOOKKEEPING],
];

const FILES: readonly (readonly [RegExp, string])[] = [
  [/^_(success|failure|done|ready|metadata|common_metadata|(committed|started)_\w+)$|_\$folder\$$/i, BOOKKEEPING],
  [
    /\.(crc|crc32|md5|md5sum|sha\d*|sha\d+sum|sfv|cksum|checksum|sig)$|^(md5|sha\d*|check)sums?(\.txt)?$/i,
    'a checksum or signature',
  ],
  [
    /\.(tmp|temp|part|partial|filepart|crdownload|download|opdownload|inprogress|in-progress|uploading|writing|pending|incomplete|aria2|lftp-pget-status|!sync|!qb|swp)$/i,
    UNFINISHED,
  ],
  [/\._COPYING_$|\.[\da-f]{8}\.partial$|\.inprogress\.[\w-]+$|^\..+\.\w{6}$/, UNFINISHED],
  [/~$|\.(lock|lck)$/i, "an editor's backup, or a lock"],
];

/** `orders.csv.done` may also be the data, renamed by its sender once it is whole. Only its size tells. */
const MARKER = /\.(done|ok|ready|complete|completed|finished|trigger|trg|flag|flg|eot)$/i;
const MARKER_BYTES = 64;

/** What operating systems and editors leave behind. It is not worth listing, and such folders are not entered. */
export function isLitter(name: string): boolean {
  return /^(\.|~\$)|^(__MACOSX|Thumbs\.db|desktop\.ini|\$RECYCLE\.BIN|System Volume Information|@eaDir)$/i.test(name);
}

/** Why a file is no delivery, going by its path and size; undefined if it may be one. */
export function whyNotData(path: string, size = Infinity): string | undefined {
  const steps = path.split('/');
  const name = steps.pop() ?? '';
  const inFolder = FOLDERS.find(([pattern]) => steps.some((step) => pattern.test(step)));
  const [, why] = inFolder ?? FILES.find(([pattern]) => pattern.test(name)) ?? [];
  if (why !== undefined) return why;
  return MARKER.test(name) && size <= MARKER_BYTES ? 'a marker that a delivery is complete' : undefined;
}
