import type { Layout } from '../../delta/change.js';
import type { Field } from '../../delta/schema.js';
import { LINEAGE_FIELDS, SINCE_SEQ } from '../../lake/stored/bronze.js';
import { QUARANTINE_FIELDS } from '../../lake/stored/silver.js';
import { ident, idents, literal } from '../../sql/quote.js';
import { holdsObject } from '../transform/nested.js';

export const QUARANTINE_LAYOUT: Layout = { fields: QUARANTINE_FIELDS, partitionBy: [] };

/** The rejected rows of a batch, each with its record as it arrived. */
export function rejectedRows(batch: string, bronzeRows: string, bronzeFields: readonly Field[]): string {
  const members = bronzeFields.map(({ name, metadata }) => {
    const value = `case when ${holdsObject(name)} then ${ident(name)} else coalesce(to_json(${ident(name)})::varchar, 'null') end`;
    // Columns that came later are left out, so that the record does not depend on when it was processed.
    return `case when _seq >= ${Number(metadata[SINCE_SEQ] ?? 0)} then ${literal(`${JSON.stringify(name)}:`)} || ${value} end`;
  });
  const record = `case when _error is not null then json_object('raw', _raw)::varchar
    else '{' || concat_ws(',', ${['null', ...members].join(', ')}) || '}' end`;
  return `select __reason as _reason, __message as _message, ${record} as _record, ${idents(LINEAGE_FIELDS.map(({ name }) => name))}
    from ${bronzeRows} join (select _seq, __reason, __message from ${batch} where __reason is not null) using (_seq)
    order by _seq`;
}
