import { csv, DAY_MS, type Files, type Random, type Row, times } from './tools.js';

const AIRPORTS = [132, 138];
const ZONES = [237, 161, 236, 132, 162, 230, 138, 186, 142, 170];
const HOURS = [18, 17, 19, 15, 16, 14, 12, 13, 20, 21, 11, 9, 10, 22, 8, 23, 7, 0, 6, 1, 2, 5, 3, 4];

const timestamp = (ms: number): string => new Date(ms).toISOString().slice(0, 19).replace('T', ' ');
const money = (cents: number): string => (cents / 100).toFixed(2);

/** Yellow-cab trips in the columns of New York's records. March sends ten of February's trips again, and two that it missed. */
export function taxi(random: Random): Files {
  const month = (index: number): Row[] =>
    times(
      250,
      () => Date.UTC(2024, index, 1, random.favour(HOURS), 0, random.int(0, 3599)) + random.int(0, 27) * DAY_MS,
    )
      .sort((a, b) => a - b)
      .map((pickup) => trip(random, pickup));
  const [january, february, march] = [month(0), month(1), month(2)];

  for (const row of [10, 60, 110, 160, 210]) january[row].fare_amount = '';
  january[30].trip_distance = 312.7;
  february[40].fare_amount = '820.00';
  february[80].tpep_dropoff_datetime = '2024-01-31 09:00:00';
  february.push(...february.slice(-4));
  const missed = [12, 13].map((day) => trip(random, Date.UTC(2024, 1, day, 9)));
  return {
    'landing/trips/2024-01.csv': csv(january),
    'landing/trips/2024-02.csv': csv(february),
    'later/trips/2024-03.csv': csv([...february.slice(100, 110), ...missed, ...march]),
  };
}

function trip(random: Random, pickup: number): Row {
  const [from, to] = [random.favour(ZONES), random.favour(ZONES)];
  const toAirport = AIRPORTS.includes(from) !== AIRPORTS.includes(to);
  const miles = (toAirport ? random.int(900, 1900) : random.int(40, 520)) / 100;
  const seconds = Math.round(180 + miles * random.int(130, 260));
  const payment = random.favour([1, 1, 2, 2, 4, 3]);
  const fare = 300 + 70 * Math.round(miles * 4 + seconds / 240);
  const charges = {
    extra: random.pick([0, 100, 250]),
    mta_tax: 50,
    tip_amount: payment === 1 ? Math.round((fare * random.int(10, 25)) / 100) : 0,
    tolls_amount: toAirport ? random.pick([0, 694]) : 0,
    improvement_surcharge: 100,
    congestion_surcharge: random.favour([250, 250, 0]),
    Airport_fee: AIRPORTS.includes(from) ? 175 : 0,
  };
  return {
    VendorID: random.favour([2, 1]),
    tpep_pickup_datetime: timestamp(pickup),
    tpep_dropoff_datetime: timestamp(pickup + seconds * 1000),
    passenger_count: random.favour([1, 1, 2, 3, 4, 5]),
    trip_distance: miles,
    store_and_fwd_flag: random.favour(['N', 'N', '', 'Y']),
    PULocationID: from,
    DOLocationID: to,
    payment_type: payment,
    fare_amount: money(fare),
    ...Object.fromEntries(Object.entries(charges).map(([name, cents]) => [name, money(cents)])),
    total_amount: money(Object.values(charges).reduce((total, cents) => total + cents, fare)),
  };
}
