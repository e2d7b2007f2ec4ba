/** Made-up taxi trips, one a second, shaped like New York's yellow-cab files. One row in fifty is sent twice. */
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { Engine } from '../src/sql/engine.js';
import { literal } from '../src/sql/quote.js';

export const engine = new Engine();

const uniform = (salt: number) => `((hash(trip, ${salt}) % 100000 + 0.5) / 100000)`;

function trips(first: number, count: number): string {
  return `
    with numbered as (select range as line, if(range % 50 = 49, range - 7, range) as trip from range(${first}, ${first + count})),
    drawn as (select *, timestamp '2024-01-01' + to_seconds(trip) as pickup, round(-3 * ln(${uniform(1)}), 2) as miles from numbered),
    priced as (select *, round(3 + 0.7 * round(miles * 5 + ${uniform(2)} * 6), 1) as fare,
      if(${uniform(3)} < 0.75, 1, 2) as payment, [0.0, 1.0, 3.5][1 + floor(${uniform(4)} * 3)::int] as extra,
      if(${uniform(5)} < 0.05, 6.94, 0) as tolls, if(${uniform(6)} < 0.9, 2.5, 0) as congestion,
      if(${uniform(7)} < 0.06, 1.75, 0) as airport from drawn),
    tipped as (select *, if(payment = 1, round(fare * (0.15 + 0.05 * floor(${uniform(8)} * 3)), 2), 0) as tip from priced)
    select if(${uniform(9)} < 0.2, 1, 2) as "VendorID", pickup as tpep_pickup_datetime,
      pickup + to_seconds(round(120 + miles * 200 + ${uniform(10)} * 300)) as tpep_dropoff_datetime,
      1 + floor(pow(${uniform(11)}, 4) * 5) as passenger_count, miles as trip_distance,
      if(${uniform(12)} < 0.97, 1.0, 2.0)::double as "RatecodeID", if(${uniform(13)} < 0.995, 'N', 'Y') as store_and_fwd_flag,
      100 + floor(pow(${uniform(14)}, 2) * 54)::int as "PULocationID", 100 + floor(pow(${uniform(15)}, 2) * 54)::int as "DOLocationID",
      payment as payment_type, fare::double as fare_amount, extra::double as extra, 0.5::double as mta_tax, tip::double as tip_amount,
      tolls::double as tolls_amount, 1::double as improvement_surcharge,
      round(fare + extra + 1.5 + tip + tolls + congestion + airport, 2)::double as total_amount,
      congestion::double as congestion_surcharge, airport::double as "Airport_fee"
    from tipped order by line`;
}

export interface FileSet {
  readonly files: number;
  readonly rows: number;
  /** The number of the first trip. */
  readonly first?: number;
  readonly format?: 'csv' | 'jsonl';
}

export async function writeTrips(
  folder: string,
  { files, rows, first = 0, format = 'csv' }: FileSet,
): Promise<string[]> {
  mkdirSync(folder, { recursive: true });
  const starts = Array.from({ length: files }, (_, index) => first + index * rows);
  const pathOf = (start: number) => join(folder, `${String(start).padStart(12, '0')}.${format}`);
  await engine.session(async (session) => {
    // Planning the generator costs more than running it for a small file.
    const all = rows < 10_000 && (await session.materialize('trips', trips(first, files * rows)));
    for (const start of starts) {
      const query = all
        ? `from ${all.name} where rowid >= ${start - first} and rowid < ${start - first + rows}`
        : trips(start, rows);
      await session.run(`copy (${query}) to ${literal(pathOf(start))} (format ${format === 'csv' ? 'csv' : 'json'})`);
    }
  });
  return starts.map(pathOf);
}

/** How many of the first `rows` rows belong in silver. No generated trip breaks the pipeline's expectation. */
export function keptOf(rows: number): number {
  return rows - Math.floor(rows / 50);
}
