/** A cell holds a bare number. Only its format shows it to be a date, a duration or a code. */

export type NumberFormat =
  | { readonly kind: 'number' | 'percent' | 'text' | 'date' | 'datetime' | 'time' | 'duration' }
  /** Each of `parts` is a literal, or the placeholder `0` or `#`. */
  | { readonly kind: 'code'; readonly parts: readonly { readonly text: string; readonly isDigit: boolean }[] };

export const GENERAL: NumberFormat = { kind: 'number' };

/** Formats that a file names only by number (ECMA-376, 18.8.30), with those of East Asian and Thai locales. */
const BUILT_IN: readonly (readonly [Exclude<NumberFormat['kind'], 'code'>, readonly number[]])[] = [
  ['percent', [9, 10, 67, 68]],
  ['date', [14, 15, 16, 17, 27, 28, 29, 30, 31, 34, 35, 36, 50, 51, 52, 53, 54, 55, 56, 57, 58, 71, 72, 73, 74, 81]],
  ['time', [18, 19, 20, 21, 32, 33, 45, 47, 75, 76, 78, 80]],
  ['datetime', [22, 77]],
  ['duration', [46, 79]],
  ['text', [49]],
];

/** A quoted text, an escaped character, padding, something in brackets, or one character. */
const TOKEN = /"[^"]*"|\\.|[_*].|\[[^\]]*\]|general|./gis;

/** Excel's own limit. */
const LONGEST_CODE = 255;

export function builtInFormat(id: number): NumberFormat {
  return { kind: BUILT_IN.find(([, ids]) => ids.includes(id))?.[0] ?? 'number' };
}

/** By a format code's first section, such as `dd/mm/yyyy` or `#,##0.00 "kg"`. */
export function parseFormat(code: string): NumberFormat {
  const all: string[] = code.slice(0, LONGEST_CODE).match(TOKEN) ?? [];
  const tokens = all.includes(';') ? all.slice(0, all.indexOf(';')) : all;
  if (tokens.some((token) => /^\[(h+|m+|s+)\]$/i.test(token))) return { kind: 'duration' };
  const symbols = tokens.filter((token) => token.length === 1).join('');
  if (symbols === '@') return { kind: 'text' };
  if (symbols.includes('%')) return { kind: 'percent' };
  if (/[0#?]/.test(symbols.replace(/s[.,]0+/i, 's'))) return codeFormat(tokens, symbols) ?? GENERAL;
  if (tokens.some((token) => /^general$/i.test(token))) return GENERAL;
  const letters = symbols.replace(/am\/pm|a\/p/gi, 'h');
  const hasTime = /[hs]/i.test(letters);
  const hasDate = /[yd]|mmm/i.test(letters) || (!hasTime && /m/i.test(letters));
  return { kind: hasDate ? (hasTime ? 'datetime' : 'date') : hasTime ? 'time' : 'number' };
}

/** A format that pads whole numbers with zeros: `00000`, `000-00-0000`, `"INV-"0000`. */
function codeFormat(tokens: readonly string[], symbols: string): NumberFormat | undefined {
  if (!/0.*0/.test(symbols) || /[.,?/]|e[-+]/i.test(symbols)) return undefined;
  const parts = tokens
    .filter((token) => !/^[[_*]./.test(token))
    .map((token) => ({ text: token.replace(/^"(.*)"$|^\\(.)/s, '$1$2'), isDigit: token === '0' || token === '#' }));
  return { kind: 'code', parts };
}
