/**
 * Czech `Měna` reads as `Mìna` in Windows-1252, which is as valid. What tells the two apart is that no Western language
 * would write such a word.
 */
import { unique } from '../../core/collections.js';

export const WESTERN = 'windows-1252';

interface Language {
  /** The letters that it adds to ASCII's. */
  readonly letters: string;
  /** Where it does not put them. */
  readonly never?: RegExp;
}

const WESTERN_LANGUAGES: readonly Language[] = [
  /* French */ {
    letters: 'àâæçéèêëîïôœùûüÿ',
    never: /^è(?!re|ve|me)|è[aeiouyéè]|è$|[^o]ù|ç(?![aouû])|ê$|æ$|^æ|œ(?![uidnl])|^î(?!l)/,
  },
  /* Spanish */ { letters: 'áéíóúüñ', never: /ñ(?![aeiouáéíóú])/ },
  /* Portuguese */ { letters: 'áàâãçéêíóôõúü', never: /õ(?!e)|ç(?![aouãõáú])/ },
  /* Italian */ { letters: 'àèéìíòóùú', never: /[àèéìíòóùú]./ },
  /* Catalan */ { letters: 'àçéèíïóòúü', never: /[àéèíóòú].*[àéèíóòú]|è[aeiou]|ç[^aouàóú]/ },
  /* German */ { letters: 'äöüßé' },
  /* Dutch */ { letters: 'éèëïóöü', never: /è./ },
  /* Swedish and Finnish */ { letters: 'åäöéü' },
  /* Danish and Norwegian */ { letters: 'æøåé', never: /[iæ]æ|øi[^e]|^[pt]øe/ },
  /* Icelandic */ { letters: 'áéíóúýþæöð', never: /^ð|.þ|þ(?![aeiouyáéíóúýæöjrv])|[ýþ]$|ý.*ý/ },
];

/** These count only for a text that is all in one of them: a single name with `õ` is more often Hungarian. */
const LANGUAGES: Readonly<Record<string, readonly Language[]>> = {
  [WESTERN]: [/* Estonian */ { letters: 'õäöüšž' }, /* Albanian */ { letters: 'çë' }],
  'windows-1250': [
    /* Czech */ { letters: 'áčďéěíňóřšťúůýž' },
    /* Slovak */ { letters: 'áäčďéíĺľňóôŕšťúýž' },
    /* Polish */ { letters: 'ąćęłńóśźż' },
    /* Hungarian */ { letters: 'áéíóöőúüű' },
    /* Croatian and Slovene */ { letters: 'čćđšž' },
    /* Romanian */ { letters: 'ăâîşţ' },
  ],
  'windows-1254': [/* Turkish */ { letters: 'âçğıîöşûü' }],
  'windows-1257': [/* Lithuanian */ { letters: 'ąčęėįšųūž' }, /* Latvian */ { letters: 'āčēģīķļņšūž' }],
};

export const REGIONAL = Object.keys(LANGUAGES).filter((name) => name !== WESTERN);

/** What may stand beside a word in any language. */
const PUNCTUATION = /[\s’‘´“”„‚«»–—…·°®™©×€§ºª\xad]+/u;

/** How many of a text's different words could not be of the languages that a code page is for. */
export function misfitsIn(text: string, codePage: string): number {
  const words = unique(
    text
      .replaceAll('İ', 'i')
      .toLowerCase()
      .split(/[^\p{L}\P{ASCII}]+/u),
  )
    .flatMap((word) => (/\p{L}{3}º|º\p{L}/u.test(word) ? [word] : word.split(PUNCTUATION)))
    .filter((word) => /\p{L}/u.test(word) && /\P{ASCII}/u.test(word));
  const misfits = (languages: readonly Language[]): number =>
    words.filter((word) => !languages.some((language) => fits(word, language))).length;
  const inOne = (LANGUAGES[codePage] ?? []).map((language) => misfits([language]));
  return Math.min(...inOne, codePage === WESTERN ? misfits(WESTERN_LANGUAGES) : Infinity);
}

function fits(word: string, { letters, never }: Language): boolean {
  return [...word].every((letter) => letter < '\x80' || letters.includes(letter)) && !never?.test(word);
}
