/** Nothing in a file says which legacy code page it is in, so this is a guess, and is reported as one. */
import { analyse } from 'chardet';
import iconv from 'iconv-lite';
import { sum } from '../../core/collections.js';
import { Unreadable } from '../errors.js';
import { misfitsIn, REGIONAL, WESTERN } from './alphabets.js';

/** In order of likelihood, which decides between equally plausible readings. */
const LATIN = [WESTERN, 'windows-1250', 'macintosh', 'cp850'];

/** On less text than this, Chinese passes for Greek. */
const TELLING_BYTES = 24;

/** What chardet calls them, and the Windows supersets that such files are nearly always in. */
const OTHER_SCRIPTS: Readonly<Record<string, string>> = {
  'windows-1251': 'windows-1251',
  'KOI8-R': 'koi8-r',
  'ISO-8859-5': 'iso-8859-5',
  'ISO-8859-7': 'windows-1253',
  'windows-1253': 'windows-1253',
  'ISO-8859-8': 'windows-1255',
  'windows-1255': 'windows-1255',
  'windows-1256': 'windows-1256',
  Shift_JIS: 'shift_jis',
  'EUC-JP': 'euc-jp',
  'EUC-KR': 'euc-kr',
  GB18030: 'gb18030',
  Big5: 'big5',
};

/** Signs of a wrong reading: no character, a symbol inside a word, a capital after a small letter. */
const IMPLAUSIBLE = new RegExp(
  [
    '[\\ufffd\\x80-\\x9f\\u2500-\\u259fƒˆ˜ˇ˘˙˛˝¨¸¯]',
    '(?<=\\p{L})[^\\p{L}\\p{ASCII}\\s’‘´–—…·°®™×\\xad](?=\\p{L})',
    '(?<=\\p{L}{3})[‚„†‡‰¹³¤¢]|[‚†‡‰¹³£¥](?=\\p{Ll}{2})',
    '(?<=\\p{Ll})(?![ÂÃ])(?!\\p{ASCII})\\p{Lu}',
  ].join('|'),
  'gu',
);

export function guessCodePage(sample: Buffer): { name: string; example: string } {
  const latin1 = sample.toString('latin1');
  const words = latin1.match(/[@-~\x80-\xff]+/g)?.filter((word) => /[\x80-\xff]/.test(word)) ?? [];
  const evidence = Buffer.from(` ${words.join(' ')} `, 'latin1');
  const name = isLatinScript(latin1) ? likeliestLatin(evidence) : likeliestOther(evidence);
  const longest = words.slice(0, 20).reduce((best, word) => (word.length > best.length ? word : best), '');
  return { name, example: iconv.decode(Buffer.from(longest, 'latin1'), name).slice(0, 40) };
}

/** Accented letters stand among plain ones, whereas the words of other scripts are runs of high bytes. */
function isLatinScript(latin1: string): boolean {
  // A repeated symbol, such as a price class of `€€€€`, is no word.
  const runs = (latin1.replace(/(.)\1+/g, '$1').match(/[\x80-\xff]+/g) ?? []).map((run) => run.length);
  return sum(runs.filter((length) => length >= 4)) * 3 < sum(runs);
}

function faultsIn(words: Buffer, name: string): number {
  return iconv.decode(words, name).match(IMPLAUSIBLE)?.length ?? 0;
}

/** The code page with far fewer faults than Windows-1252, or else with fewer words that no language would have. */
function likeliestLatin(words: Buffer): string {
  const western = { faults: faultsIn(words, WESTERN), misfits: misfitsIn(iconv.decode(words, WESTERN), WESTERN) };
  const rivals = REGIONAL.map((name) => ({ name, misfits: misfitsIn(iconv.decode(words, name), name) }))
    .filter(({ name, misfits }) => misfits * 4 < western.misfits && faultsIn(words, name) <= western.faults)
    .sort((a, b) => a.misfits - b.misfits);
  const faults = LATIN.map((name) => faultsIn(words, name));
  const fewest = Math.min(...faults);
  return rivals[0]?.name ?? (fewest * 2 < western.faults ? LATIN[faults.indexOf(fewest)] : undefined) ?? WESTERN;
}

function likeliestOther(words: Buffer): string {
  const matches = analyse(words).flatMap(({ name, confidence }) => {
    const known = OTHER_SCRIPTS[name];
    // The sample may end inside a character, which is one fault.
    return known && faultsIn(words, known) <= 1 + words.length / 200 ? [{ known, confidence }] : [];
  });
  const [best] = matches;
  const rival = matches.find(({ known }) => known !== best?.known)?.confidence ?? 0;
  const isEnough = words.filter((byte) => byte >= 0x80).length >= TELLING_BYTES;
  if (best && isEnough && best.confidence > Math.max(10, rival)) return best.known;
  const fix = 'Set read.encoding, to a name such as windows-1251, gbk or shift_jis, or save the file as UTF-8.';
  throw new Unreadable('it is not UTF-8, and has too little text to tell its code page by', fix);
}
