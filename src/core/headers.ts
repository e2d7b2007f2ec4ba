/**
 * A header is a column's name as its source spelled it. It says more than the snake_case name does: `Margin $` and
 * `Margin %` are different columns, and so are `_id` and `id`.
 */
import { foldName, resolveName } from './names.js';
import type { Notice } from './notices.js';

/** Signs with a meaning, underscores that start a key, and a minus that joins no two words, as in `A-` or `-5`. */
const SYMBOL = /[\p{S}%‰‱#@]|(?<=^|\.)_+|(?<=[\p{L}\p{N}])-(?=$|[\s)])|(?<=^|[\s(])-(?=[\p{N})])/gu;

/** Unicode counts these as symbols, but they are quotes, separators or the trace of a wrong encoding. */
const NO_SYMBOL = /[`´|\ufffd]/g;

const CURRENCY = /\p{Sc}/gu;

/** `%` for `Margin (%)`, `_` for `_id`, and nothing for `Order-ID`. */
export function symbolsOf(header: string): string {
  const found = header.trim().replace(NO_SYMBOL, '').match(SYMBOL) ?? [];
  return found.join('').normalize('NFKC');
}

/** Equal for headers that differ only in case, spaces or punctuation. Without symbols, it is `foldName`. */
export function foldHeader(header: string): string {
  return foldName(header) + symbolsOf(header);
}

/** Whether the symbols are the same, but for a currency sign that only one has: `Amount` and `Amount ($)`. */
export function symbolsAgree(a: string, b: string): boolean {
  const [first, second] = [symbolsOf(a), symbolsOf(b)];
  return first === second || first.replace(CURRENCY, '') === second || second.replace(CURRENCY, '') === first;
}

export interface Headed {
  readonly name: string;
  /** Unknown for a column that was stored before headers were. */
  readonly header?: string | undefined;
}

/**
 * The column that a config key means: the one with exactly that header, else that name in any spelling. A key with a
 * symbol never means a column whose header contradicts it, so `Margin %` does not find `Margin $`.
 */
export function findColumn<T extends Headed>(key: string, columns: readonly T[]): T | undefined {
  const headed = (test: (header: string) => boolean): T | undefined =>
    columns.find(({ header }) => header !== undefined && test(header));
  const named = (among: readonly T[]): T | undefined => {
    const names = among.map(({ name }) => name);
    const found = resolveName(key, names);
    return among.find(({ name }) => name === found);
  };
  const exact = headed((header) => header === key.trim()) ?? columns.find(({ name }) => name === key);
  if (exact) return exact;
  const folded = foldHeader(key);
  if (symbolsOf(key) === '') {
    const column = named(columns);
    if (column && symbolsOf(column.header ?? '') === '') return column;
    return headed((header) => foldHeader(header) === folded) ?? column;
  }
  return (
    headed((header) => foldHeader(header) === folded) ??
    headed((header) => foldName(header) === foldName(key) && symbolsAgree(header, key)) ??
    named(columns.filter(({ header }) => header === undefined))
  );
}

/** The same for the keys of one setting. Where it lists both `_id` and `id`, `id` does not stand in for `_id`. */
export function findColumns<T extends Headed>(keys: readonly string[], columns: readonly T[]): Map<string, T> {
  const listed = new Set(keys.map(foldHeader));
  const found = new Map<string, T>();
  for (const key of keys) {
    const column = findColumn(key, columns);
    const { header = key } = column ?? {};
    const isAnothers = symbolsOf(header) !== symbolsOf(key) && listed.has(foldHeader(header));
    if (column && !isAnothers) found.set(key, column);
  }
  return found;
}

/** For a new column whose header is like that of an absent one, which it may be meant to continue. */
export function keptApart({ name, header }: Headed, twin: Headed): Notice {
  const message =
    `${JSON.stringify(header)} differs from ${JSON.stringify(twin.header)} in a symbol, so it has its own column, ` +
    `${name}. If they are the same, set \`rename: { ${name}: ${twin.name} }\`.`;
  return { key: `twin:${name}`, message, setting: `rename.${name}` };
}

/** For a header that goes to an existing column although it has gained or lost a currency sign. */
export function takenAs(header: string, column: Headed): Notice {
  const message =
    `${JSON.stringify(header)} is taken to be ${JSON.stringify(column.header)}, and goes to the column ` +
    `${column.name}. If it is something else, give it another name at its source or, for CSV, in \`read.header\`.`;
  return { key: `header:${header}`, message };
}
