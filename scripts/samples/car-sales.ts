import { csv, DAY_MS, type Files, id, jsonArray, type Random, type Row, times } from './tools.js';

const COMPANIES = [
  {
    name: 'Ford',
    founded: 1903,
    home: 'US',
    price: 31_000,
    models: { Explorer: 'SUV', Focus: 'Hatchback', Mustang: 'Hardtop' },
  },
  {
    name: 'Toyota',
    founded: 1937,
    home: 'Japan',
    price: 27_000,
    models: { Corolla: 'Sedan', RAV4: 'SUV', Sienna: 'Passenger' },
  },
  { name: 'Chevrolet', founded: 1911, home: 'United States', price: 29_000, models: { Malibu: 'Sedan', Tahoe: 'SUV' } },
  { name: 'Volkswagen', founded: 1937, home: 'Germany', price: 26_000, models: { Golf: 'Hatchback', Passat: 'Sedan' } },
  { name: 'Honda', founded: 1948, home: 'Japan', price: 25_000, models: { Civic: 'Hatchback', Odyssey: 'Passenger' } },
  { name: 'Dodge', founded: 1900, home: 'US', price: 33_000, models: { Durango: 'SUV', Challenger: 'Hardtop' } },
  { name: 'Volvo', founded: 1927, home: 'Sweden', price: 44_000, models: { XC60: 'SUV', S60: 'Sedan' } },
  { name: 'Porsche', founded: 1931, home: 'Germany', price: 68_000, models: { Boxster: 'Hardtop', Macan: 'SUV' } },
];
const REGIONS = ['Central', 'Northeast', 'Southwest', 'Pacific', 'Southeast'];
const SALES_BY_WEEKDAY = [1, 3, 3, 3, 4, 5, 8];
const FIRST_DAY = Date.UTC(2025, 0, 1);

const dollars = (amount: number): string => `$${amount.toLocaleString('en-US')} `;
const companyId = (index: number): string => id('MFR_', index + 1, 2);

/** Half a year of sales, with planted errors, and a clean July for a second load. */
export function carSales(random: Random): Files {
  let sold = 0;
  const sell = (fromDay: number, days: number): { sale: Row; customer: Row }[] =>
    times(days, (day) => new Date(FIRST_DAY + (fromDay + day) * DAY_MS)).flatMap((date) =>
      times(SALES_BY_WEEKDAY[date.getUTCDay()] + random.int(-1, 1), () => purchase(random, sold++, date)),
    );
  const [first, july] = [sell(0, 181), sell(181, 31)];
  const [sales, customers] = [first.map(({ sale }) => sale), first.map(({ customer }) => customer)];

  for (const row of [20, 140, 260, 380]) sales[row].model = '';
  for (const row of [50, 170, 290, 410]) sales[row].price_$ = '';
  for (const [row, price] of [
    [70, 12],
    [190, 999],
    [310, 2_600_000],
  ])
    sales[row].price_$ = dollars(price);
  sales[90].date = '2/30/2025';
  sales[110].surplus = 'a field too many';
  sales.push(...sales.slice(500, 512));
  for (const row of [30, 150, 270]) customers[row].annual_income = '';
  customers.push(...customers.slice(600, 605));

  const numbered = (rows: Row[]): Row[] => rows.map((row, index) => ({ _c0: index, ...row }));
  const companies = COMPANIES.map(({ name, founded, home }, index) => ({
    company_id: companyId(index),
    company_name: name,
    founding_year: founded,
    headquarters: home,
  }));
  return {
    'landing/car_sales_2025_h1.csv': csv(numbered(sales)),
    'landing/customers_2025_h1.csv': csv(customers),
    'landing/companies.json': jsonArray(companies),
    'later/car_sales_2025_07.csv': csv(numbered(july.map(({ sale }) => sale))),
    'later/customers_2025_07.csv': csv(july.map(({ customer }) => customer)),
  };
}

function purchase(random: Random, number: number, date: Date): { sale: Row; customer: Row } {
  const company = random.favour(COMPANIES);
  const [model, body] = random.pick(Object.entries(company.models));
  const price = Math.round((company.price * random.int(70, 135)) / 10_000) * 100;
  const dealer = random.int(0, 14);
  const car = id('CAR_', number + 1, 5);
  return {
    sale: {
      car,
      date: `${date.getUTCMonth() + 1}/${date.getUTCDate()}/${date.getUTCFullYear()}`,
      dealer_name: id('Dealer ', dealer + 1, 2),
      dealer_region: REGIONS[dealer % REGIONS.length],
      company: companyId(COMPANIES.indexOf(company)),
      model,
      // As an export that was decoded twice spells it.
      engine: random.pick(['DoubleÂ Overhead Camshaft', 'Overhead Camshaft']),
      transmission: random.favour(['Auto', 'Manual']),
      color_car: random.favour(['White', 'Black', 'Grey', 'Red', 'Blue']),
      body_style: body,
      price_$: dollars(price),
    },
    customer: {
      car_id: car,
      gender: random.pick(['Female', 'Male']),
      annual_income: dollars(Math.round((price * random.int(150, 400)) / 50_000) * 500),
    },
  };
}
