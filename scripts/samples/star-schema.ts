import { csv, DAY_MS, type Files, id, type Random, type Row, times } from './tools.js';

const MODELS = ['Toy-M1', 'Toy-M2', 'Hon-M1', 'Hon-M2', 'BMW-M1', 'Jee-M1', 'Vol-M1', 'Vol-M2'];
const FIRST_DAY = Date.UTC(2025, 0, 1);

/** Forty days of sales. The increment has a new branch, a renamed dealer and a corrected sale. */
export function starSchema(random: Random): Files {
  const sale = (day: number, branch: number): Row => {
    const [date, dealer, units] = [new Date(FIRST_DAY + day * DAY_MS), random.int(1, 12), random.int(1, 3)];
    return {
      Branch_ID: id('BR', branch, 4),
      Dealer_ID: id('DLR', dealer, 4),
      Model_ID: random.pick(MODELS),
      Revenue: units * random.int(180, 600) * 100,
      Units_Sold: units,
      Date_ID: id('DT', day + 1, 5),
      Day: date.getUTCDate(),
      Month: date.getUTCMonth() + 1,
      Year: date.getUTCFullYear(),
      BranchName: `Branch ${branch}`,
      DealerName: `Dealer ${dealer}`,
    };
  };
  const load = times(40, (day) => times(5, (branch) => sale(day, branch + 1))).flat();
  const increment = [
    { ...load[0], Revenue: 99_900 },
    ...times(6, (branch) => sale(40, branch + 1)),
    { ...sale(41, 1), Dealer_ID: 'DLR0003', DealerName: 'Dealer 3, Uptown' },
  ];
  return { 'landing/sales/load.csv': csv(load), 'later/sales/increment.csv': csv(increment) };
}
