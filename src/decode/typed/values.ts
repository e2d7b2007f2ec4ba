/** Numbers, bytes and times as the JSON text that bronze keeps and silver reads exactly. */

/** A number wherever that is exact. */
export type Whole = number | bigint;

/** Fractional digits of a second: 0 for seconds, 3 for milliseconds, and so on. */
export type Precision = 0 | 3 | 6 | 9;

const DAY_SECONDS = 86_400;
/** 0001-01-01 and 9999-12-31, in days since 1970. */
const DAYS = { first: -719_162, last: 2_932_896 } as const;
const UNITS = { 0: 1, 3: 1e3, 6: 1e6, 9: 1e9 } as const;
const TWO_DIGITS = Array.from({ length: 60 }, (_, n) => String(n).padStart(2, '0'));

export function doubleJson(value: number): string {
  // With all its digits, a huge double would look like a whole number that no double can hold.
  if (Math.abs(value) < 1e15) return String(value);
  return Number.isFinite(value) ? value.toExponential() : `"${value}"`;
}

/** With the fewest digits that name the same 32-bit float: 0.1, not 0.10000000149011612. */
export function floatJson(value: number): string {
  for (let digits = 6; digits <= 9 && Number.isFinite(value); digits++) {
    const rounded = Number(value.toPrecision(digits));
    if (Math.fround(rounded) === value) return doubleJson(rounded);
  }
  return doubleJson(value);
}

/** As PostgreSQL spells them: `\x00ff`. */
export function hexText(bytes: Buffer): string {
  return `\\x${bytes.toString('hex')}`;
}

export function uuidText(bytes: Buffer): string {
  return bytes.toString('hex').replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
}

export function bytesJson(bytes: Buffer): string {
  return `"\\${hexText(bytes)}"`;
}

/** From the big-endian two's complement of the unscaled value. */
export function decimalJson(bytes: Buffer, scale: number): string {
  const { length } = bytes;
  if (length === 0) return '0';
  const unscaled =
    length <= 6 ? bytes.readIntBE(0, length) : BigInt.asIntN(8 * length, BigInt(`0x${bytes.toString('hex')}`));
  if (scale <= 0) return String(BigInt(unscaled) * 10n ** BigInt(-scale));
  const digits = String(unscaled < 0 ? -unscaled : unscaled).padStart(scale + 1, '0');
  return `${unscaled < 0 ? '-' : ''}${digits.slice(0, -scale)}.${digits.slice(-scale)}`;
}

/** A date that is out of range stays a number in a string, which silver rescues. */
export function dateJson(days: Whole): string {
  return `"${dayText(Number(days)) ?? days}"`;
}

/** `zone` is `Z` for an instant, and empty for a time on the wall clock. */
export function timestampJson(count: Whole, precision: Precision, zone: 'Z' | ''): string {
  const [seconds, fraction] = split(count, precision);
  const days = Math.floor(seconds / DAY_SECONDS);
  const day = dayText(days);
  if (day === undefined) return `"${count}"`;
  return `"${day}T${clockText((seconds - days * DAY_SECONDS) | 0)}${fractionText(fraction, precision)}${zone}"`;
}

/** A time of day. MySQL's may be negative, or have hundreds of hours. */
export function timeJson(count: Whole, precision: Precision): string {
  const [seconds, fraction] = split(count < 0 ? -count : count, precision);
  return `"${count < 0 ? '-' : ''}${clockText(seconds)}${fractionText(fraction, precision).replace(/0+$/, '')}"`;
}

/** Whole seconds, rounded down, and what is left. */
function split(count: Whole, precision: Precision): [seconds: number, fraction: number] {
  const unit = UNITS[precision];
  // Up to here, the quotient's rounding cannot reach the next second.
  if (typeof count === 'number' && Math.abs(count) < 2 ** 52) {
    const seconds = Math.floor(count / unit);
    return [seconds, count - seconds * unit];
  }
  const [seconds, rest] = [Number(BigInt(count) / BigInt(unit)), Number(BigInt(count) % BigInt(unit))];
  return rest < 0 ? [seconds - 1, rest + unit] : [seconds, rest];
}

/** The days that were spelled last. A table has a few date columns, each with days of its own. */
const recentDays = new Map<number, string>();
const DAYS_KEPT = 20_000;

function dayText(days: number): string | undefined {
  if (!(days >= DAYS.first && days <= DAYS.last)) return undefined;
  let text = recentDays.get(days);
  if (text === undefined) {
    if (recentDays.size >= DAYS_KEPT) recentDays.clear();
    recentDays.set(days, (text = new Date(days * DAY_SECONDS * 1000).toISOString().slice(0, 10)));
  }
  return text;
}

function clockText(seconds: number): string {
  const hours = Math.floor(seconds / 3600);
  return `${TWO_DIGITS[hours] ?? hours}:${TWO_DIGITS[Math.floor(seconds / 60) % 60]}:${TWO_DIGITS[seconds % 60]}`;
}

function fractionText(fraction: number, precision: Precision): string {
  if (fraction === 0) return '';
  const digits = String(fraction).padStart(precision, '0');
  return `.${precision === 9 ? digits.replace(/000$/, '') : digits}`;
}
