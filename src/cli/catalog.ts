import { LakefeedError } from '../core/errors.js';
import type { Context } from '../lake/context.js';
import { type CatalogPlan, changeCatalog, planCatalogChange } from '../repair/catalog.js';
import { print } from './output/print.js';
import { plural } from './output/text.js';

export interface CatalogRequest {
  readonly target: string;
  readonly to?: string;
  readonly yes?: boolean;
}

export async function dropOrRename(context: Context, { target, to, yes }: CatalogRequest): Promise<void> {
  if (!yes) {
    const plan = await planCatalogChange(context, target, to);
    print(
      to === undefined ? `This would delete ${target} for good:` : `This would rename ${target} to ${to}:`,
      ...listed(plan),
    );
    throw new LakefeedError('usage', { where: target, why: 'nothing was changed', fix: 'Add --yes to go ahead.' });
  }
  const done = await changeCatalog(context, target, to);
  print(to === undefined ? `Dropped ${target}.` : `Renamed ${target} to ${to}.`, ...listed(done));
  if (to === undefined && done.change.kind === 'stream' && context.config.kafka) print('Its topic is left as it is.');
}

function listed({ tables }: CatalogPlan): string[] {
  return tables.map(({ table, rows }) => `  ${table}: ${plural(rows, 'row')}`);
}
