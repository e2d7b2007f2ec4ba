/** The only way in which a name or value enters SQL, so that a user's text can never become syntax. */

export function ident(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

export function idents(names: readonly string[]): string {
  return names.map(ident).join(', ');
}

export function literal(value: string | number | bigint | boolean | null | undefined): string {
  if (value === null || value === undefined) return 'null';
  if (typeof value !== 'string') return String(value);
  // The engine takes its SQL as a C string, which a NUL would end.
  if (value.includes('\0')) return `decode(unhex('${Buffer.from(value).toString('hex')}'))`;
  return `'${value.replaceAll("'", "''")}'`;
}

export function list(items: readonly string[]): string {
  return `[${items.join(', ')}]`;
}

/** A file to read. The engine takes file arguments as globs, and `lot[7].csv` must mean just that. */
export function fileLiteral(path: string): string {
  return literal(path.replace(/[[*?]/g, '[$&]'));
}

/** An expression from the config, already known to parse alone. The line break ends a trailing comment. */
export function enclosed(expression: string): string {
  return `(${expression}\n)`;
}

export function allOf(conditions: readonly string[]): string {
  return conditions.length === 0 ? 'true' : `(${conditions.join(' and ')})`;
}

export function anyOf(conditions: readonly string[]): string {
  return conditions.length === 0 ? 'false' : `(${conditions.join(' or ')})`;
}

/** Rows of two relations agree in these columns, NULL being equal to NULL. */
export function sameValues(left: string, right: string, columns: readonly string[]): string {
  return allOf(columns.map((column) => `${left}.${ident(column)} is not distinct from ${right}.${ident(column)}`));
}

/** An instant, given in milliseconds since the epoch. */
export function timestampLiteral(ms: number): string {
  return `make_timestamptz(${BigInt(Math.round(ms)) * 1000n}::bigint)`;
}
