/**
 * From the rows of every export to the versions of a `history` table. A *stay* is an unbroken run of exports that have a
 * key. Within it there is a version for each value of `sequence_by`, and the first export without the key ends the last.
 */
import { ident, idents } from '../../sql/quote.js';
import type { Model } from '../plan/bind.js';

/** Beside each row: its export's number from 1, that export's time, the time of the next, and whether there is none. */
export const EXPORT_COLUMNS = ['__export', '__time', '__next_time', '__is_newest'];

/** `rows` has at most one row for each export, key and value of `sequenceBy`. Deletes are still among the result. */
export function versionsOfExports({ selected, key: keyColumns }: Model, sequenceBy: string, rows: string): string {
  const [key, sequence] = [idents(keyColumns), ident(sequenceBy)];
  const numbered = `select *, __export - dense_rank() over (partition by ${key} order by __export) as __stay from (${rows})`;
  const stay = `(partition by ${key}, __stay)`;
  const previousEnd = `max(__next_time) over (partition by ${key} order by __stay range between unbounded preceding and 1 preceding)`;
  // A key may return as it left, with a `sequence_by` from before it vanished. It is then valid from its return.
  const dated = `select *,
      greatest(${sequence}, if(min(${sequence}) over ${stay} <= ${previousEnd}, min(__time) over ${stay}, null)) as valid_from,
      bool_or(__is_newest) over ${stay} as __lasts,
      max(__next_time) over ${stay} as __end
    from (${numbered})`;
  const versions = `from (${dated})
    qualify row_number() over (partition by ${key}, __stay, valid_from order by ${sequence} desc nulls last, __export desc) = 1`;
  const next = `lead(valid_from) over (partition by ${key}, __stay order by valid_from nulls first)`;
  return `select ${idents(selected.map(({ name }) => name))}, valid_from,
      coalesce(${next}, if(__lasts, null, __end)) as valid_to, __lasts and ${next} is null as is_current
    from (${versions})`;
}
