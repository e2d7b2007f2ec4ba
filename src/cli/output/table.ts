import { formatCount, printable } from './text.js';

/** Whole numbers are grouped by thousands; null and undefined are blank. */
export type Cell = string | number | bigint | boolean | null | undefined;

const NUMERIC = /^-?[\d,]+(\.\d+)?(e[+-]?\d+)?( ?(%|[kMGT]?B|ms|s))?$/;
const ASCII = /^[ -~]*$/;

/** Columns aligned under a header, those of numbers to the right. */
export async function formatTable(header: readonly string[], rows: readonly (readonly Cell[])[]): Promise<string> {
  const body = rows.map((row) => header.map((_, column) => cellText(row[column])));
  const lines = [header.map(printable), ...body];
  const widthOf = await widthFunction(lines);
  const columns = header.map((_, column) => {
    const values = body.map((row) => row[column] ?? '').filter((text) => text !== '' && text !== 'NULL');
    return {
      width: lines.reduce((widest, row) => Math.max(widest, widthOf(row[column] ?? '')), 0),
      right: values.length > 0 && values.every((text) => NUMERIC.test(text)),
    };
  });
  lines.splice(
    1,
    0,
    columns.map(({ width }) => '-'.repeat(width)),
  );
  const format = (row: readonly string[]): string =>
    columns
      .map(({ width, right }, column) => {
        const text = row[column] ?? '';
        const padding = ' '.repeat(width - widthOf(text));
        return right ? padding + text : text + padding;
      })
      .join('  ')
      .trimEnd();
  return lines.map(format).join('\n');
}

function cellText(cell: Cell): string {
  if (typeof cell === 'bigint' || Number.isSafeInteger(cell)) return formatCount(cell as number | bigint);
  return printable(String(cell ?? ''));
}

/** Unicode's width tables are slow to load, and most output does not need them. */
async function widthFunction(lines: readonly (readonly string[])[]): Promise<(text: string) => number> {
  if (lines.every((row) => row.every((text) => ASCII.test(text)))) return (text) => text.length;
  return (await import('string-width')).default;
}
