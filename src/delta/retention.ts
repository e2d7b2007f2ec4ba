/** How long a table keeps what it has replaced. Every engine that vacuums or cleans the log goes by these properties. */
import type { Metadata } from './actions.js';

type Properties = Metadata['configuration'];

export const RETENTION_PROPERTIES = {
  files: 'delta.deletedFileRetentionDuration',
  log: 'delta.logRetentionDuration',
} as const;

/** The interval that we last published. A retention property with any other value was set by somebody else. */
const PUBLISHED = 'lakefeed.retain';

/** Largest first. */
const UNITS = { week: 604_800e3, day: 86_400e3, hour: 3600e3, minute: 60e3, second: 1e3, millisecond: 1 } as const;
const TERM = /(\d+(?:\.\d+)?)\s+([a-z]+?)s?(?:\s+|$)/gy;

/** Delta's own default for removed files. */
const DEFAULT_RETENTION_MS = UNITS.week;

/** `interval 1 week` or `2 days 12 hours` in milliseconds. Anything else is Infinity, so that nothing goes too soon. */
export function parseInterval(text: string): number {
  const terms = text.toLowerCase().replace(/^\s*(interval\s+)?/, '');
  const found = [...terms.matchAll(TERM)];
  if (found.length === 0 || found.map(([term]) => term).join('') !== terms) return Infinity;
  const scaleOf = (unit = ''): number => Object.entries(UNITS).find(([name]) => name === unit)?.[1] ?? NaN;
  const ms = found.reduce((total, [, amount, unit]) => total + Number(amount) * scaleOf(unit), 0);
  return Number.isNaN(ms) ? Infinity : ms;
}

/** With a single unit, which is all that delta-rs reads. */
function formatInterval(ms: number): string {
  const [unit, scale] = Object.entries(UNITS).find(([name, size]) => name !== 'week' && ms % size === 0) ?? ['', 1];
  return `interval ${ms / scale} ${unit}s`;
}

/** The retention that somebody else has set on the table, in milliseconds; 0 if nobody has. */
export function foreignRetention(properties: Properties, of: keyof typeof RETENTION_PROPERTIES): number {
  const value = properties[RETENTION_PROPERTIES[of]];
  return value === undefined || value === properties[PUBLISHED] ? 0 : parseInterval(value);
}

/** How long the table's checkpoints must list a removed file. */
export function tombstoneRetention(properties: Properties): number {
  const value = properties[RETENTION_PROPERTIES.files];
  return value === undefined ? DEFAULT_RETENTION_MS : parseInterval(value);
}

/** The properties that publish `retain`. A longer retention that somebody else has set stays. */
export function retentionProperties(properties: Properties, retain: number): Record<string, string> {
  const ours = (['files', 'log'] as const).filter((of) => foreignRetention(properties, of) <= retain);
  const names = [PUBLISHED, ...ours.map((of) => RETENTION_PROPERTIES[of])];
  return Object.fromEntries(names.map((name) => [name, formatInterval(retain)]));
}
