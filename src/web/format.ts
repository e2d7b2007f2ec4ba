export { formatBytes, formatCount, formatElapsed, plural } from '../cli/output/text.js';

const compact = new Intl.NumberFormat('en', { notation: 'compact', maximumSignificantDigits: 4 });
const rounded = new Intl.NumberFormat('en', { maximumFractionDigits: 2 });
const significant = new Intl.NumberFormat('en', { maximumSignificantDigits: 3 });

/** A measurement, to as many digits as a reader wants. */
export function formatNumber(value: number): string {
  const size = Math.abs(value);
  if (size >= 1e15 || (size > 0 && size < 1e-4)) return value.toExponential(2);
  return (size < 1 ? significant : rounded).format(value);
}

/** For an axis: `12K`. Years stay as they are. */
export function formatCompact(value: number): string {
  return Math.abs(value) < 10_000 ? formatNumber(value).replace(',', '') : compact.format(value);
}

export function formatShare(part: number, whole: number): string {
  const percent = whole > 0 ? (part / whole) * 100 : 0;
  if (percent > 0 && percent < 0.1) return '<0.1%';
  return percent > 99.9 && percent < 100 ? '>99.9%' : `${percent.toFixed(1)}%`;
}

/** Times in data are shown in UTC, as the tables and the commands have them. */
export function formatInstant(iso: string): string {
  return iso.replace('T', ' ').replace(/(:00)?(\.\d+)?Z$/, ' UTC');
}
