import { csv, DAY_MS, type Files, id, type Random, type Row, times } from './tools.js';

const PLACES = [
  ['New York City', 'New York', '10024'],
  ['Los Angeles', 'California', '90036'],
  ['Burlington', 'Vermont', '05401'],
  ['Houston', 'Texas', '77095'],
  ['Newark', 'New Jersey', '07102'],
];
const PRODUCTS = [
  ['Office Supplies', 'Paper, A4', 7],
  ['Office Supplies', 'Ring binder', 4],
  ['Technology', 'Keyboard', 45],
  ['Furniture', 'Desk lamp', 32],
  ['Technology', 'Monitor', 210],
  ['Furniture', 'Office chair', 260],
] as const;
const SEGMENTS = ['Consumer', 'Corporate', 'Home Office'];
const SHIP_MODES = ['Standard Class', 'Second Class', 'First Class'];
const FIRST_DAY = Date.UTC(2026, 10, 2);

const dayFirst = (ms: number): string => new Date(ms).toISOString().slice(0, 10).split('-').reverse().join('/');

/** Order lines on every third day, dated day first. The second load repeats five lines of the first. */
export function superstore(random: Random): Files {
  let [orders, lines] = [0, 0];
  const order = (day: number): Row[] => {
    const [orderId, customer, date] = [id('ORD-', ++orders, 4), random.int(1, 20), FIRST_DAY + day * DAY_MS];
    const [city, state, postalCode] = PLACES[customer % PLACES.length];
    const [shipped, mode] = [date + random.int(1, 3) * DAY_MS, random.favour(SHIP_MODES)];
    return times(random.int(1, 3), () => {
      const [category, product, price] = random.favour(PRODUCTS);
      return {
        'Row ID': ++lines,
        'Order ID': orderId,
        'Order Date': dayFirst(date),
        'Ship Date': dayFirst(shipped),
        'Ship Mode': mode,
        'Customer ID': id('CUST-', customer, 3),
        Segment: SEGMENTS[customer % SEGMENTS.length],
        City: city,
        State: state,
        'Postal Code': postalCode,
        Category: category,
        'Product Name': product,
        Sales: ((price * random.int(1, 5) * random.int(80, 100)) / 100).toFixed(2),
      };
    });
  };
  const days = (from: number, count: number): Row[] =>
    times(count, (n) => times(6, () => order((from + n) * 3))).flat(2);
  const [november, december] = [days(0, 10), days(10, 6)];
  return {
    'landing/orders/2026-11.csv': csv(november),
    'later/orders/2026-12.csv': csv([...november.slice(-5), ...december]),
  };
}
