const SIZE = /^(\d+(?:\.\d+)?) ?(?:([kKMGT])(i?))?B$/;

/** `500MB` or `2GiB` in bytes; undefined for anything else. */
export function parseSize(text: string): number | undefined {
  const [, amount, prefix = ' ', binary] = SIZE.exec(text) ?? [];
  if (amount === undefined) return undefined;
  return Math.round(Number(amount) * (binary ? 1024 : 1000) ** ' KMGT'.indexOf(prefix.toUpperCase()));
}
