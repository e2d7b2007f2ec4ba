/**
 * Takes rows out of stored totals. Counts and exact sums are subtracted. A group is recomputed only where that leaves a
 * doubt: whether it has a row left, whether a sum of 0 has a value left, or what follows a `min` that went.
 */
import { present } from '../../core/errors.js';
import { scanMatching } from '../../lake/key-index/lookup.js';
import { allOf, anyOf, ident, idents, sameValues } from '../../sql/quote.js';
import { scanFiles } from '../../sql/scan.js';
import { merge } from '../write/merge.js';
import { namesOf } from '../write/rows.js';
import type { Recompute } from './affected.js';
import { type FileChange, NO_CHANGE, type StrategyContext } from './context.js';
import { type Column, folded, type Folding, netPartials } from './folding.js';
import type { Delta } from './passes.js';

export async function retract(
  work: StrategyContext,
  delta: Delta,
  folding: Folding,
  recompute: Recompute,
): Promise<FileChange> {
  const { session, lake, model, layout, files } = work;
  const { columns, parts, rows, counts, finished } = folding;
  const batch = await netPartials(work, delta, folding);
  if (batch.rows === 0) return NO_CHANGE;
  const table = lake.table(model.definition.table);
  const stored = await (batch.columns.length > 0
    ? scanMatching(session, table, layout, files, batch)
    : scanFiles(session, table, layout, files));
  const values = [
    ...batch.columns.map((name) => `new.${ident(name)}`),
    ...columns.map((column) => `${folded(column)} as ${column.name}`),
    ...columns.filter(isAggregate).map(({ name }) => `${name}_lost`),
  ];
  const totals = await session.materialize(
    'totals',
    `select *, coalesce(${isCertain(folding)}, false) as __certain from (
       select ${values.join(', ')}, __loses
       from ${batch.relation} as new left join ${stored} as old on ${sameValues('new', 'old', batch.columns)})`,
  );
  const { doubts } = await session.row<{ doubts: boolean }>(
    `select not bool_and(__certain) as doubts from ${totals.name}`,
  );
  const isScopedByGroup = batch.columns.length > 0 && batch.columns.length === recompute.columns.length;
  if (doubts && !isScopedByGroup) return recompute.apply(work, delta);

  const settled = parts.map((part) => {
    const count = counts.get(part);
    return count ? `if(${count.name} > 0, ${part.name}, null) as ${part.name}` : part.name;
  });
  const remains = rows && batch.columns.length > 0 ? `${rows.name} > 0` : 'true';
  const wanted = [finished(`select ${settled.join(', ')} from ${totals.name} where __certain and ${remains}`)];
  if (doubts) {
    const keys = await session.materialize(
      'keys',
      `select ${idents(batch.columns)} from ${totals.name} where not __certain`,
    );
    wanted.push(await recompute.rowsOf(work, keys.name));
  }
  const all = wanted.map((sql) => `select ${idents(namesOf(layout.fields))} from (${sql})`).join(' union all ');
  return merge(work, all, { scope: batch, atMost: batch.rows });
}

function isAggregate({ kind }: Column): boolean {
  return kind !== 'group' && kind !== 'derived';
}

/** Whether a group's folded totals are sure to be what its remaining rows give. */
function isCertain({ columns, parts, rows, counts }: Folding): string {
  const [exact, signsOfLife]: [string[], string[]] = [[], []];
  for (const [index, { kind, name, result }] of columns.entries()) {
    const count = counts.get(present(parts[index], 'a part'))?.name;
    if (kind === 'count') signsOfLife.push(`${name} > 0`);
    if (kind === 'min' || kind === 'max') {
      exact.push(anyOf([`${name}_lost is null`, `${name}_lost ${kind === 'min' ? '>' : '<'} ${name}`]));
      signsOfLife.push(`${name} is not null`);
    }
    if (kind === 'sum') {
      // Subtracting a double need not undo adding it: 1e20 + 1 - 1e20 is 0.
      const isKnown = result.type === 'double' ? (count ? `${count} = 0` : 'false') : count ? 'true' : `${name} <> 0`;
      exact.push(anyOf([`${name}_lost is null`, isKnown]));
      if (!count) signsOfLife.push(`${name} is not null`);
    }
  }
  const isGrouped = columns.some(({ kind }) => kind === 'group');
  const hasRows = rows || !isGrouped ? [] : [anyOf(signsOfLife)];
  return anyOf(['not __loses', ...(rows && isGrouped ? [`${rows.name} = 0`] : []), allOf([...exact, ...hasRows])]);
}
