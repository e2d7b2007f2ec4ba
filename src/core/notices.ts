/** A guess that could drop or change data is reported as a notice: in the log, `check <file>`, `status` and the dashboard. */

/** Stored in the lake as it stands. */
export interface Notice {
  /** What it is about, such as `encoding:windows-1250`. A stream keeps and logs only the first notice with each key. */
  readonly key: string;
  /** Whole sentences: what was chosen, and which setting chooses otherwise. */
  readonly message: string;
  /** That setting's dotted path under the stream, such as `read.encoding`. Once it is set, the notice is not shown. */
  readonly setting?: string;
  /** The first file that it applied to. */
  readonly file?: string;
}

/** Notices live in a table property, which every reader of the table loads. */
const MOST_KEPT = 50;

/** Those of `found` whose key is not yet known, each once. */
export function newNotices(known: readonly Notice[], found: readonly Notice[]): Notice[] {
  const keys = new Set(known.map(({ key }) => key));
  return found.filter(({ key }) => !keys.has(key) && keys.add(key));
}

/** Gives `known` itself if nothing is new. Past the limit, the oldest are dropped. */
export function mergeNotices(known: readonly Notice[], found: readonly Notice[]): readonly Notice[] {
  const added = newNotices(known, found);
  return added.length === 0 ? known : [...known, ...added].slice(-MOST_KEPT);
}

export function describeNotice({ file, message }: Pick<Notice, 'file' | 'message'>): string {
  const text = message.replace(QUOTATION, '$1');
  return file === undefined ? text : `${file}: ${text}`;
}

/** Unicode's marks for an annotation, which no message otherwise has. */
const QUOTATION = /\ufff9([^\ufffb]*)\ufffb/g;

/**
 * Marks a part of a message that quotes the user's data, and that the sentence can do without. A table's log must not
 * hold another table's data, so a notice goes through `withData` or `withoutData` before it is shown or stored.
 */
export function quoting(phrase: string): string {
  return `\ufff9${phrase.replace(/[\ufff9\ufffb]/g, '')}\ufffb`;
}

export function withData(notice: Notice): Notice {
  return { ...notice, message: notice.message.replace(QUOTATION, '$1') };
}

export function withoutData(notice: Notice): Notice {
  return { ...notice, message: notice.message.replace(QUOTATION, '') };
}
