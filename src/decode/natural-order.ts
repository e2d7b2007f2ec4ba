/** Sorts as text in the order that people expect: `2.csv` before `10.csv`, whatever the case and the locale. */
export function naturalKey(path: string): string {
  const spelled = path.toLowerCase().replace(/\d+/g, (digits) => {
    const number = digits.replace(/^0+/, '');
    return `0${String.fromCharCode(0x30 + number.length)}${number}`;
  });
  // A name comes before those that extend it: `sales.csv`, then `sales (1).csv` and `sales-2.csv`.
  return `${spelled.replaceAll('/', '\x01').replaceAll('.', '\x02')}\0${path}`;
}

export function compareText(a: string, b: string): number {
  return a < b ? -1 : Number(a > b);
}

export function compareNaturally(a: string, b: string): number {
  return compareText(naturalKey(a), naturalKey(b));
}
