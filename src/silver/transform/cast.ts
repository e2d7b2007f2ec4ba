/** Clean and cast: bronze rows to typed columns under their silver names. */
import type { ReadConfig } from '../../config/schema/read.js';
import { FOOTER_ERROR, LINEAGE_FIELDS } from '../../lake/stored/bronze.js';
import { utcInstant } from '../../sql/casts.js';
import { ident, idents, literal } from '../../sql/quote.js';
import type { Column } from '../schema/columns.js';
import type { ReadPlan } from '../schema/plan.js';
import { cleaned, extract, type Extraction, isRewritten, rawText, sideBySide, stack } from './clean.js';
import { convert } from './values/convert.js';

/** A rule that a row can break. The first one broken is the row's reason. */
export interface Check {
  readonly broken: string;
  readonly reason: string;
  /** A SQL expression. */
  readonly message: string;
}

/** The reason for a row that has an `_error`. */
const NO_RECORD = `if(starts_with(_error, ${literal(FOOTER_ERROR)}), 'footer', 'malformed')`;

/** The select list for `__reason` and `__message`, where the checks come after any reason that the row has already. */
export function verdictOf(
  checks: readonly Check[],
  earlier: readonly [broken: string, reason: string, message: string],
): string {
  const branches = (result: (check: Check) => string): string =>
    checks.map((check) => `when ${check.broken} then ${result(check)}`).join(' ');
  const [broken, reason, message] = earlier;
  return `case when ${broken} then ${reason} ${branches((check) => literal(check.reason))} end as __reason,
    case when ${broken} then ${message} ${branches((check) => check.message)} end as __message`;
}

/**
 * The columns, `_rescued`, the lineage columns, and `__reason` and `__message` for malformed rows and misfits.
 * Timestamps are instants if `zoned`, else plain and in UTC.
 */
export function typedRows(
  bronzeRows: string,
  reading: ReadPlan,
  read: ReadConfig,
  { zoned, isBulk }: { readonly zoned: boolean; readonly isBulk: boolean },
): string {
  const { columns, rescued } = reading.schema;
  const extraction = extract([...columns.flatMap(({ origins }) => origins), ...rescued], reading.mayNest);
  const cells = columns.map((column, index) => {
    const conventions = reading.odd.get(column.name);
    const raw = rawText(column, extraction);
    const cleaning = conventions || isRewritten(column, read) ? cleaned(raw, column, read, `__text${index}`) : [];
    const text = cleaning.length > 0 ? `__text${index}` : raw;
    const spelling = { read, conventions, hints: reading.hints, isBulk };
    return { column, text, cleaning, ...convert(text, `__value${index}`, column, spelling) };
  });

  const misfits = cells.flatMap(({ column, misfit, message = 'null' }): Check[] =>
    column.declared && misfit ? [{ broken: misfit, reason: `type:${column.name}`, message }] : [],
  );
  const saved = [
    ...cells.flatMap(({ column, misfit, text }) =>
      !column.declared && misfit ? [{ label: column.name, text, when: misfit }] : [],
    ),
    ...columns.flatMap((column) => shadowed(column, extraction)),
    ...rescued.map((origin) => ({
      label: origin.label,
      text: extraction.textOf(origin),
      when: `${extraction.textOf(origin)} <> ''`,
    })),
  ];
  const select = [
    ...cells.map(
      ({ column, value }) =>
        `${zoned && column.type === 'timestamp' ? utcInstant(value) : value} as ${ident(column.name)}`,
    ),
    `${rescuedJson(saved)} as _rescued`,
    idents(LINEAGE_FIELDS.map(({ name }) => name)),
    verdictOf(misfits, ['_error is not null', NO_RECORD, '_error']),
  ];
  const layers = [...extraction.layers, ...sideBySide(cells.map((cell) => [...cell.cleaning, ...cell.layers]))];
  return `(select ${select.join(', ')} from ${stack(bronzeRows, layers)})`;
}

interface Saved {
  readonly label: string;
  readonly text: string;
  readonly when: string;
}

/** Where two origins of one column differ in a row, the text that loses is rescued. */
function shadowed(column: Column, extraction: Extraction): Saved[] {
  return column.origins.slice(1).map((origin) => {
    const text = extraction.textOf(origin);
    return { label: origin.label, text, when: `${text} <> '' and ${text} <> ${rawText(column, extraction)}` };
  });
}

/** Keys are in a fixed order and only those with a value are there, so equal rows have equal text. */
function rescuedJson(saved: readonly Saved[]): string {
  if (saved.length === 0) return 'null::varchar';
  const members = saved
    .toSorted((a, b) => Number(a.label > b.label) - Number(a.label < b.label))
    .map(
      ({ label, text, when }) =>
        `case when ${when} then ${literal(`${JSON.stringify(label)}:`)} || to_json(${text}) end`,
    );
  return `case when ${saved.map(({ when }) => when).join(' or ')} then '{' || concat_ws(',', ${members.join(', ')}) || '}' end`;
}
