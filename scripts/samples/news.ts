import { csv, type Files, id, jsonArray, type Random, type Row, times } from './tools.js';

const MODELS = [
  ['Toyota', 'Corolla', 4],
  ['Toyota', 'Camry', 6],
  ['Honda', 'Civic', 4],
  ['Ferrari', '360', 8],
  ['Volvo', 'V70', 5],
  ['Subaru', 'Outback', 4],
] as const;
const ABOUT_BRANDS = ['toyota', 'honda', 'ferrari', 'volvo'].flatMap((brand) => [
  `${brand} on show at motor fair`,
  `road test takes ${brand} up the coast`,
  `${brand} owners club meets for annual drive`,
]);
const SUBJECTS = ['council', 'farmers', 'harbour board', 'schools', 'rail operator'];
const EVENTS = ['to review water plan', 'to hold open day', 'to seek new funding', 'to trial longer hours'];

/** Vehicles as nested records, each listed once a transmission, and three years of made-up headlines. */
export function news(random: Random): Files {
  const vehicles = [2003, 2004, 2005]
    .flatMap((year) => MODELS.map(([make, model, cylinders]) => ({ make, model, cylinders, year: String(year) })))
    .flatMap((car) => ['Manual', 'Automatic'].map((transmission) => ({ ...car, transmission })))
    .map((fields, index) => ({ datasetid: 'vehicles', recordid: id('r', index + 1, 3), fields }));
  const headlines = (year: number): Row[] =>
    times(96, (n) => ({
      publish_date: `${year}${id('', Math.floor(n / 8) + 1, 2)}${id('', (n % 8) * 3 + 1, 2)}`,
      headline_text: n % 6 === 0 ? random.pick(ABOUT_BRANDS) : `${random.pick(SUBJECTS)} ${random.pick(EVENTS)}`,
    }));
  return {
    'landing/vehicles/vehicles.json': jsonArray(vehicles),
    'landing/news/2003.csv': csv(headlines(2003)),
    'landing/news/2004.csv': csv(headlines(2004)),
    'later/news/2005.csv': csv(headlines(2005)),
  };
}
