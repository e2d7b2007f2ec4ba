/** Tells HTML from data. The tags are named, since a CSV header may be `<DATE>,<OPEN>,<CLOSE>`. */

const TAGS =
  'html|head|body|script|noscript|meta|title|link|style|div|span|form|iframe|table|center|font|h[1-6]|br|[abp]';
const TAG = String.raw`<(?:!doctype\s+html|(?:${TAGS})(?=[\s/>])(?!>[,;|\t]))`;
const STARTS_WITH_TAG = new RegExp(`^${TAG}`, 'i');
const HAS_TAG = new RegExp(TAG, 'i');

/** White space, an XML declaration or a comment. */
const PROLOGUE = /\s+|<\?[^>]*>|<!--[^]*?-->/y;

/** `head` is the start of a text. `isLabelled` if a server called it HTML, which some call everything. */
export function isWebPage(head: string, isLabelled = false): boolean {
  let at = 0;
  for (PROLOGUE.lastIndex = 0; PROLOGUE.test(head);) at = PROLOGUE.lastIndex;
  const text = head.slice(at);
  // A comment that is left here is longer than the head.
  if (text.startsWith('<!--') || STARTS_WITH_TAG.test(text)) return true;
  return isLabelled && !/^[[{]/.test(text) && HAS_TAG.test(text.split('\n', 1)[0] ?? '');
}
