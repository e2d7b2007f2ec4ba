/** Clean and cast: bronze rows to typed columns under their silver names. */
import type { ReadConfig } from '../../config/schema/read.js';
import { FOOTER_ERROR } from '../../decode/errors.js';
import { LINEAGE_FIELDS } from '../../lake/stored/bronze.js';
import { DELETED, IS_DELETED } from '../../lake/stored/messages.js';
import { utcInstant } from '../../sql/casts.js';
import { anyOf, ident, idents, literal } from '../../sql/quote.js';
import type { Rules } from '../rules/parse.js';
import type { Column } from '../schema/columns.js';
import type { ReadPlan } from '../schema/read-plan.js';
import { cleaned, extract, type Extraction, isRewritten, type Layers, rawText, sideBySide, stack } from './clean.js';
import { type Conversion, convert } from './values/convert.js';
import { contains } from './values/readings.js';
import { SUBMICRO } from './values/times.js';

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
  { settings: { read }, messageFields = [] }: Rules,
  { zoned, isBulk }: { readonly zoned: boolean; readonly isBulk: boolean },
): string {
  const { columns, rescued } = reading.schema;
  const extraction = extract([...columns.flatMap(({ origins }) => origins), ...rescued], reading.mayNest);
  const cells = cellsOf(columns, extraction, reading, read, isBulk);

  // A gold key that cannot widen must not turn NULL either, or gold would merge its rows.
  const isStrict = ({ name, declared }: Column): boolean =>
    declared || (reading.pinned.has(name) && reading.keys.get(name) === 'gold');
  const misfits = cells.flatMap(({ column, text, local, misfit, message = 'null' }): Check[] => {
    const [reason, unsettled] = [`type:${column.name}`, reading.repeatedHours.get(column.name)?.unsettled];
    return [
      ...(isStrict(column) && misfit ? [{ broken: misfit, reason, message }] : []),
      ...(unsettled && local
        ? [{ broken: `${unsettled} and ${local} is not null`, reason, message: comesTwice(column, text, read) }]
        : []),
    ];
  });
  const saved = [
    ...cells.flatMap(({ column, misfit, text }) => {
      const { name, type } = column;
      // Dedup compares rescued text, so keys that differ only in their nanoseconds stay apart.
      const mayBeCut = type === 'timestamp' && reading.keys.has(name) && reading.odd.has(name);
      const when = anyOf([
        ...(misfit && !isStrict(column) ? [misfit] : []),
        ...(mayBeCut && !column.declared ? [contains(text, SUBMICRO)] : []),
      ]);
      return when === 'false' ? [] : [{ label: name, text, when }];
    }),
    ...columns.flatMap((column) => shadowed(column, extraction)),
    ...rescued.map((origin) => ({
      label: origin.label,
      text: extraction.textOf(origin),
      when: `${extraction.textOf(origin)} <> ''`,
    })),
  ];
  const select = [
    ...cells.map(({ column, value, local }) => {
      const shift = reading.repeatedHours.get(column.name)?.shift;
      const settled = shift && local ? `(${value} - to_minutes(if(${local} is null, 0, ${shift})))` : value;
      return `${zoned && column.type === 'timestamp' ? utcInstant(settled) : settled} as ${ident(column.name)}`;
    }),
    `${rescuedJson(saved)} as _rescued`,
    idents(LINEAGE_FIELDS.map(({ name }) => name)),
    ...messageFields.map(({ name }) => (name === DELETED.name ? `${IS_DELETED} as ${name}` : name)),
    verdictOf(misfits, ['_error is not null', NO_RECORD, '_error']),
  ];
  return `(select ${select.join(', ')} from ${withCells(bronzeRows, extraction, cells)})`;
}

interface Cell extends Conversion {
  readonly column: Column;
  /** The cleaned text. */
  readonly text: string;
}

export function cellsOf(
  columns: readonly Column[],
  extraction: Extraction,
  { odd, hints }: Pick<ReadPlan, 'odd' | 'hints'>,
  read: ReadConfig,
  isBulk = false,
): Cell[] {
  return columns.map((column, index) => {
    const styles = odd.get(column.name);
    const raw = rawText(column, extraction);
    const cleaning: Layers = styles || isRewritten(column, read) ? cleaned(raw, column, read, `__text${index}`) : [];
    const text = cleaning.length > 0 ? `__text${index}` : raw;
    const conversion = convert(text, `__value${index}`, column, { read, styles, hints, isBulk });
    return { ...conversion, column, text, layers: [...cleaning, ...conversion.layers] };
  });
}

/** The rows with every alias that the cells' expressions use. */
export function withCells(bronzeRows: string, extraction: Extraction, cells: readonly Cell[]): string {
  return stack(bronzeRows, [...extraction.layers, ...sideBySide(cells.map(({ layers }) => layers))]);
}

function comesTwice({ name }: Column, text: string, { timezone }: ReadConfig): string {
  const why = `comes twice in ${timezone}, where clocks went back, and the order of the rows does not show which is meant. Deliver it with its offset from UTC.`;
  return `${literal(`${name}: "`)} || ${text} || ${literal(`" ${why}`)}`;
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
