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
  // DuckDB takes its SQL as a C string, which a NUL would end.
  if (value.includes('\0')) return `decode(unhex('${Buffer.from(value).toString('hex')}'))`;
  return `'${value.replaceAll("'", "''")}'`;
}

export function list(items: readonly string[]): string {
  return `[${items.join(', ')}]`;
}

/** A file to read. DuckDB takes paths as globs, so `[`, `*` and `?` are escaped: `lot[7].csv` is not `lot7.csv`. */
export function fileLiteral(path: string): string {
  return literal(path.replace(/[[*?]/g, '[$&]'));
}

/**
 * Parenthesises an expression from the config that is known to parse alone. The line break keeps a trailing `--
 * comment` from swallowing the closing parenthesis.
 */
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
