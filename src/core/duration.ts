const UNITS: Readonly<Record<string, number>> = { ms: 1, s: 1e3, m: 60e3, h: 3600e3, d: 86_400e3, w: 604_800e3 };

export const DURATION = /^(\d+(?:\.\d+)?) ?(ms|s|m|h|d|w)$/;

/** `90s` or `2h` in milliseconds; undefined for anything else. */
export function parseDuration(text: string): number | undefined {
  const [, amount, unit = ''] = DURATION.exec(text) ?? [];
  const scale = UNITS[unit];
  return scale === undefined ? undefined : Math.round(Number(amount) * scale);
}

/** The shortest exact spelling that `parseDuration` reads back. */
export function formatDuration(ms: number): string {
  const [unit, scale] = Object.entries(UNITS).findLast(([, size]) => ms >= size && ms % size === 0) ?? ['ms', 1];
  return `${ms / scale}${unit}`;
}
