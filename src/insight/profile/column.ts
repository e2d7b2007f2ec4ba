/** One pass over a column counts each of its values; every figure is then taken from those counts. */
import type { DataType, Field } from '../../delta/schema.js';
import { typeName } from '../../delta/type-names.js';
import { ident } from '../../sql/quote.js';
import type { Session } from '../../sql/session.js';
import { histogram } from './histogram.js';
import type { ColumnKind, ColumnProfile, Quantiles, TopValue } from './types.js';

const TOP_VALUES = 10;
const LONGEST_TEXT = 200;
const QUANTILES: Quantiles = { p05: 0.05, p25: 0.25, p50: 0.5, p75: 0.75, p95: 0.95 };

interface Extent {
  readonly filled: number | null;
  readonly finite: number | null;
  readonly min: string | null;
  readonly max: string | null;
  readonly low: number | null;
  readonly high: number | null;
}

type Spread = Pick<ColumnProfile, 'mean' | 'deviation' | 'quantiles'>;

const NO_SPREAD: Spread = { mean: null, deviation: null, quantiles: null };

export async function profileColumn(
  session: Session,
  relation: string,
  { name, type }: Field,
  rows: number,
): Promise<ColumnProfile> {
  const kind = kindOf(type);
  const counts = await session.materialize(
    'counts',
    `select v, n, ${position(kind)} as x
     from (select ${ident(name)} as v, count(*) as n from ${relation} where ${ident(name)} is not null group by 1)`,
  );
  const usable = kind === 'number' || kind === 'time' ? 'x is not null' : 'true';
  const bound = (aggregate: string): string => asText(`(${aggregate}(v) filter (${usable}))`, type);
  const { filled, finite, min, max, low, high } = await session.row<Extent>(
    `select sum(n)::double as filled, (sum(n) filter (${usable}))::double as finite,
       ${bound('min')} as min, ${bound('max')} as max, min(x) as low, max(x) as high
     from ${counts.name}`,
  );
  const range = low === null || high === null ? undefined : { low, high };
  const profile: ColumnProfile = {
    name,
    type: typeName(type),
    kind,
    nulls: rows - (filled ?? 0),
    distinct: counts.rows,
    min,
    max,
    non_finite: (filled ?? 0) - (finite ?? 0),
    ...(range && kind === 'number' ? await spread(session, counts.name, finite ?? 0, range) : NO_SPREAD),
    histogram: range ? await histogram(session, counts.name, type, range) : [],
    top: await session.rows<TopValue>(
      `select ${asText('v', type)} as value, n::double as count
       from (from ${counts.name} order by n desc, v limit ${TOP_VALUES}) order by n desc, v`,
    ),
  };
  await session.run(`drop table ${counts.name}`);
  return profile;
}

function kindOf(type: DataType): ColumnKind {
  if (typeof type !== 'string' || type === 'binary') return 'other';
  if (type === 'string') return 'text';
  if (type === 'date' || type === 'timestamp') return 'time';
  return type === 'boolean' ? 'boolean' : 'number';
}

/** SQL for a value as a double: times in milliseconds since the epoch; NULL for NaN, infinity and other types. */
function position(kind: ColumnKind): string {
  if (kind === 'number') return 'case when isfinite(v::double) then v::double end';
  return kind === 'time' ? 'case when isfinite(v) then epoch_ms(v)::double end' : 'null::double';
}

function asText(value: string, type: DataType): string {
  if (type === 'timestamp') return `regexp_replace(${value}::varchar, ' (.*)\\+00$', 'T\\1Z')`;
  const text = `${value}::varchar`;
  return `if(length(${text}) > ${LONGEST_TEXT}, left(${text}, ${LONGEST_TEXT}) || '…', ${text})`;
}

async function spread(
  session: Session,
  counts: string,
  total: number,
  { low, high }: { low: number; high: number },
): Promise<Spread> {
  // Values are centred on the middle of their range and divided by a power of two near its size, so that the sum of
  // squares neither overflows nor loses precision.
  const middle = low / 2 + high / 2;
  const unit = 2 ** Math.floor(Math.log2(Math.max(high - middle, middle - low) / 2)) || 1;
  const ranked = (rank: number): string => `min(x) filter (reached > ${rank})`;
  const quantiles = Object.entries(QUANTILES).map(([key, share]) => {
    const rank = share * (total - 1);
    const [below, weight] = [ranked(Math.floor(rank)), `${rank % 1}::double`];
    return `${below} + (${ranked(Math.ceil(rank))} * ${weight} - ${below} * ${weight}) as ${key}`;
  });
  const { centre, squares, ...found } = await session.row<Quantiles & { centre: number; squares: number }>(
    `with placed as (
       select x, n, (x - '${middle}'::double) / '${unit}'::double as z, sum(n) over (order by v) as reached
       from ${counts} where x is not null),
     centred as (select fsum(z * n) / ${total} as centre from placed)
     select any_value(centre) as centre, fsum((z - centre) ** 2 * n) as squares, ${quantiles.join(', ')}
     from placed, centred`,
  );
  const deviation = total > 1 ? Math.sqrt(squares / (total - 1)) * unit : NaN;
  return {
    mean: middle + centre * unit,
    deviation: Number.isFinite(deviation) ? deviation : null,
    quantiles: found,
  };
}
