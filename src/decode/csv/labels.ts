/** The words with which reports mark their totals and their last lines. */
import { kernel, place } from '../../wasm/kernel.js';
import type { Fields } from './split.js';

const TOTAL_WORDS = `total totals subtotal subtotals sum totale totali subtotale totales totais totaux totaal subtotaal
  eindtotaal totalt summe summen gesamt gesamtsumme gesamtbetrag gesamtergebnis ergebnis zwischensumme endsumme insgesamt
  somme somma soma suma summa ialt yhteensä razem ogółem celkem součet spolu összesen ukupno skupaj toplam jumlah
  итого итог всего разом всього общо σύνολο المجموع الإجمالي 合計 合计 総計 总计 總計 小計 小计 합계 총계 소계`.split(
  /\s+/,
);

/** Each word in lower case, capitalised and in capitals. A full-width colon counts as a letter in `wordsOf`. */
const SPELLINGS = new Set(
  TOTAL_WORDS.flatMap((word) => [word, word.replace(/^./u, (first) => first.toUpperCase()), word.toUpperCase()])
    .flatMap((word) => (/^\p{sc=Han}/u.test(word) ? [word, `${word}：`] : [word]))
    .map(lowerAscii),
);

/** These two limits, and `wordsOf`, are the kernel's too: it must stop at every record that has a label. */
const LABEL_BYTES = 64;
const LABEL_CELLS = 3;

const TWO_LETTERS = /[a-zA-Z\u0080-\uffff]{2}/;

/** Other figures that are drawn from a whole table. */
const SUMMARY =
  /^(average|avg|mean|median|min(imum)?|max(imum)?|count|i alt|durchschnitt|mittelwert|anzahl|moyenne|promedio|(closing|ending|final|opening) balance|balance|(end|schluss|anfangs)?saldo|solde|kontostand)\b/i;

const CLOSING = new RegExp(
  `^\\W*(${[
    String.raw`end( of \w+.*)?\W*$|eof\W*$|trailer\W*$|ende\W*$|fin du \w+`,
    String.raw`\d+ (rows?|records?|lines?|results?|items?|zeilen|datensätze|lignes?|filas|registros)\b`,
    String.raw`no (rows|records|data|results|transactions)\b`,
    String.raw`(rows?|records?)( count)? ?:|page \d|seite \d`,
    String.raw`(report )?(generated|printed|exported|created|downloaded|erstellt|gedruckt|généré|generado)( (on|by|at|am|von|le|par|el|por)\b|:)`,
    String.raw`(source|notes?|disclaimer|quelle|stand|fuente) ?:|copyright\b|confidential\b`,
  ].join('|')})|^©`,
  'i',
);

/** The index of the first cell that has a word for a total, among the first few that are filled; else -1. */
export function totalLabel(fields: Fields, cells = LABEL_CELLS): number {
  for (let index = 0; index < fields.length && cells > 0; index++) {
    const field = fields[index];
    if (!field) continue;
    cells--;
    if (!TWO_LETTERS.test(field)) continue;
    const isShort = field.length <= LABEL_BYTES && Buffer.byteLength(field) <= LABEL_BYTES;
    if (isShort && !/^\d.*\d$/s.test(field) && wordsOf(field).some((word) => SPELLINGS.has(word))) return index;
  }
  return -1;
}

export function isSummaryLabel(field: string): boolean {
  return SUMMARY.test(field.trim());
}

/** `End of report`, `(3 rows affected)`, `Generated on ...` and the like. */
export function isClosingRemark(field: string): boolean {
  return CLOSING.test(field.trim());
}

let isTaught = false;

/** Call before the kernel first reads CSV. */
export function teachLabels(): void {
  if (isTaught) return;
  const words = Buffer.from([...SPELLINGS].join(' '));
  kernel().addLabels(place(words)[0], words.length);
  isTaught = true;
}

function wordsOf(field: string): string[] {
  return lowerAscii(field).match(/[a-z\u0080-\uffff]+/g) ?? [];
}

function lowerAscii(text: string): string {
  return text.replace(/[A-Z]+/g, (capitals) => capitals.toLowerCase());
}
