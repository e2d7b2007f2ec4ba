/** Where a change is in its database's log, as far as its `source` tells. */

/** PostgreSQL's place in the log, then MySQL's, then the time that any connector gives. */
const ORDERS = [['lsn'], ['file', 'pos'], ['ts_ms']] as const;

export const POSITION: readonly string[] = ORDERS.flat();

export type Position = Readonly<Record<string, unknown>>;

export function positionOf(source: Buffer | string | null | undefined): Position {
  try {
    return { ...(JSON.parse(source?.toString() ?? '{}') as object) };
  } catch {
    // `NaN` passes for JSON in a message.
    return {};
  }
}

/** False unless it is certain. */
export function isAfter(a: Position, b: Position): boolean {
  const names = ORDERS.find((order) => order.every((name) => (a[name] ?? null) !== null && (b[name] ?? null) !== null));
  const orders = names?.map((name) => String(a[name]).localeCompare(String(b[name]), 'en', { numeric: true }));
  return (orders?.find(Boolean) ?? 0) > 0;
}
