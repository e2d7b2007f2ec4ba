import type { Loss } from '../lake/stored/events.js';
import type { Session } from '../sql/session.js';
import type { Rules } from './rules/parse.js';

/** The delivery in a checked batch that lost the largest share to quarantine, if that is over `max_quarantined`. */
export async function worstLoss(session: Session, { settings }: Rules, batch: string): Promise<Loss | undefined> {
  if (settings.max_quarantined === undefined) return undefined;
  const [worst] = await session.rows<Loss>(
    `select min(_file) as file, count(*)::double as rows, count(__reason)::double as rejected
     from ${batch} group by _delivery having 100 * count(__reason) > ${settings.max_quarantined} * count(*)
     order by rejected / rows desc, _delivery limit 1`,
  );
  return worst;
}
