/** `Order ID` to `order_id`, `PULocationID` to `pu_location_id`, `price_$` to `price`. Letters of any script stay. */
export function snakeCase(name: string): string {
  return name
    .normalize('NFC')
    .replace(/([\p{Ll}\p{N}])(\p{Lu})/gu, '$1_$2')
    .replace(/(\p{Lu})(\p{Lu}(?!s(?!\p{Ll}))\p{Ll})/gu, '$1_$2')
    .toLowerCase()
    .replace(/[^\p{L}\p{M}\p{N}]+/gu, '_')
    .replace(/^_|_$/g, '');
}

/**
 * The form in which names are compared, without case, spaces or punctuation: `Order ID` and `order_id` are one column.
 * A break between two digits stays, because `q1_1` and `q11` are different columns.
 */
export function foldName(name: string): string {
  return snakeCase(name).replace(/(?<!\p{N})_|_(?!\p{N})/gu, '');
}

/** The name itself if it is free, else the first free one of `name_2`, `name_3`, and so on. */
export function freeName(name: string, isTaken: (candidate: string) => boolean): string {
  let candidate = name;
  for (let suffix = 2; isTaken(candidate); suffix++) candidate = `${name}_${suffix}`;
  return candidate;
}

/** Columns that start with an underscore are lakefeed's own. */
export function isSystemColumn(name: string): boolean {
  return name.startsWith('_');
}

/** The one of `names` that a config key means: as written, else ignoring case, else in any spelling. */
export function resolveName(key: string, names: readonly string[]): string | undefined {
  const folded = foldName(key);
  return (
    names.find((name) => name === key) ??
    names.find((name) => name.toLowerCase() === key.toLowerCase()) ??
    names.find((name) => !isSystemColumn(name) && foldName(name) === folded)
  );
}
