/** Dates and timestamps in a declared `format`. */
import { literal } from '../../../sql/quote.js';
import type { ColumnType } from '../../schema/columns.js';
import { contains, matches } from './readings.js';
import { type Moment, toUtc } from './times.js';
import { ABBREVIATION, abbreviationOffset } from './zones.js';

/** The zones that ICU reads rightly: `Europe/Oslo`, `EST5EDT`, `UTC`, `GMT+02:00`, and a country such as `Japan`. */
const ZONE_NAME = String.raw`[A-Za-z]/[A-Za-z]|[A-Z]{3}\d+[A-Z]{3}|(?i:UTC|GMT)|[A-Z][a-z]{3,}$`;

export function formattedTime(text: string, format: string, type: ColumnType, timezone: string): Moment {
  const inZone = (utc: string): Moment => ({
    value: type === 'date' ? `timezone(${literal(timezone)}, make_timestamptz(epoch_us(${utc})))::date` : utc,
  });
  if (format === 'unix' || format === 'unix_ms') {
    const [shape, scale] =
      format === 'unix' ? [String.raw`-?\d{1,11}(\.\d+)?`, 1e6] : [String.raw`-?\d{1,14}(\.\d+)?`, 1e3];
    return inZone(
      `make_timestamp(case when ${matches(text, shape)} then (try_cast(${text} as decimal(24,6)) * ${scale})::bigint end)`,
    );
  }
  if (format.includes('%Z')) return inZone(withNamedZone(text, format, timezone));
  if (format.includes('%z')) return inZone(instant(text, format));
  if (type === 'date') return { value: `${parsed(text, format)}::date` };
  const local = `${parsed(text, format)}::timestamp`;
  return { value: toUtc(local, timezone), local };
}

/** The engine takes `22` for the year 22 under %Y, and words such as `epoch` under any format. */
function parsed(text: string, format: string): string {
  const plausible = contains(text, format.includes('%Y') ? String.raw`\d{4}` : String.raw`\d`);
  return `try_strptime(case when ${plausible} then ${text} end, ${literal(format)})`;
}

function instant(text: string, format: string): string {
  return `make_timestamp(epoch_us(${parsed(text, format)}))`;
}

/** A known abbreviation is read as UTC and then shifted. Any other gives NULL, because ICU would guess at it. */
function withNamedZone(text: string, format: string, timezone: string): string {
  const pattern = literal(`(?i)(^|[^a-z/])(${ABBREVIATION})($|[^a-z/0-9])`);
  const abbreviation = `regexp_extract(${text}, ${pattern}, 2)`;
  const inUtc = instant(String.raw`regexp_replace(${text}, ${pattern}, '\1UTC\3')`, format);
  // Beside %z, as in `+0200 (CEST)`, the offset has already been applied.
  const shift = format.includes('%z') ? '0' : abbreviationOffset(abbreviation, timezone);
  return `case when ${abbreviation} <> '' then ${inUtc} - to_minutes(${shift})
    when ${contains(text, ZONE_NAME)} then ${instant(text, format)} end`;
}
