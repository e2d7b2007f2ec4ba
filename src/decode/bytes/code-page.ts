/** Nothing in a file says which legacy code page it is in, so this is a guess, and is reported as one. */
import { analyse } from 'chardet';
import iconv from 'iconv-lite';
import { sum, unique } from '../../core/collections.js';
import { Unreadable } from '../errors.js';

const WESTERN = 'windows-1252';

/** In order of likelihood, which decides between equally plausible readings. */
const LATIN = [WESTERN, 'windows-1250', 'macintosh', 'cp850'];

/** Czech `ř` reads as `ø` in Windows-1252, which is as valid. Such languages are told by the set of letters used. */
const ALPHABETS = [
  { name: 'windows-1250', letters: /^(?=.*ř)[áäčďéěíľňóôřšťúůýž]+$/ },
  { name: 'windows-1250', letters: /^[ąćęłńóśźż]+$/ },
  { name: 'windows-1250', letters: /^[čćđšž]+$/ },
  { name: 'windows-1254', letters: /^[âçğıîöşûü]+$/ },
];

/** Letters that Windows-1252 would read otherwise. With fewer than this, the text could be a list of Western names. */
const TELLING_LETTERS = 3;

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

function likeliestLatin(words: Buffer): string {
  const lettersIn = (name: string): string[] =>
    unique(
      iconv
        .decode(words, name)
        .toLowerCase()
        .match(/(?!\p{ASCII})\p{L}/gu) ?? [],
    );
  const western = lettersIn(WESTERN);
  const language = ALPHABETS.find(({ name, letters }) => {
    const found = lettersIn(name);
    const telling = found.filter((letter) => !western.includes(letter)).length;
    return (
      letters.test(found.join('')) && telling >= TELLING_LETTERS && faultsIn(words, name) <= faultsIn(words, WESTERN)
    );
  });
  const faults = LATIN.map((name) => faultsIn(words, name));
  const fewest = Math.min(...faults);
  return (
    language?.name ?? (fewest * 2 < faultsIn(words, WESTERN) ? LATIN[faults.indexOf(fewest)] : undefined) ?? WESTERN
  );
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
