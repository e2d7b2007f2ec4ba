import type { JSX } from 'preact';
import type { TableSchema } from '../../server/replies.js';
import { tablePath } from '../data/api.js';
import { useLive, versionsOf } from '../data/live.js';
import { useResource } from '../data/resource.js';
import { formatBytes, formatCount, formatInstant } from '../format.js';
import { Facts, Loaded, Notice, TableLink, Tabs } from '../parts/basics.js';
import { ContractTab } from './table/contract.js';
import { HistoryTab } from './table/history.js';
import { PlanTab } from './table/plan.js';
import { ProfileTab } from './table/profile.js';
import { Reasons } from './table/reasons.js';
import { RowsTab } from './table/rows.js';
import { SchemaTab } from './table/schema.js';

const TABS = { rows: 'Rows', schema: 'Schema', profile: 'Profile', contract: 'Contract', history: 'History' };

interface TablePageProps {
  readonly table: string;
  readonly tab?: string;
  readonly query: URLSearchParams;
}

export function TablePage({ table, tab = 'rows', query }: TablePageProps): JSX.Element {
  const live = useLive();
  const [layer = '', name = ''] = table.split('.');
  const stamp = versionsOf(live, [table]);
  const found = useResource<TableSchema>(`/api${tablePath(table)}/schema`, stamp);
  const siblings = live.tables.filter((other) => other.name !== table && other.name.endsWith(`.${name}`));
  const gold = layer === 'gold' ? live.status.gold[name] : undefined;
  const watermark = layer === 'silver' ? live.status.streams[name]?.watermark : undefined;
  return (
    <>
      <div class="heading">
        <h1 class={`layered ${layer}`}>{table}</h1>
        {layer !== 'gold' &&
          siblings.filter((other) => !other.name.startsWith('gold.')).map((other) => <TableLink table={other.name} />)}
      </div>
      {gold?.description && <p>{gold.description}</p>}
      {gold?.errors.map((error) => (
        <Notice tone="bad">{error}</Notice>
      ))}
      {gold?.waiting && <Notice tone="warn">{gold.waiting}</Notice>}
      <Loaded from={gold?.version === null ? { error: 'This table has not been built yet.' } : found}>
        {(schema) => (
          <>
            <Facts
              facts={{
                Rows: formatCount(schema.rows),
                Size: formatBytes(schema.bytes),
                Files: formatCount(schema.files),
                Version: schema.version ?? undefined,
                'Partitioned by': schema.partition_by.join(', ') || undefined,
                Watermark: watermark ? formatInstant(watermark) : undefined,
                Strategy: gold?.strategy ? <span title={gold.reason ?? undefined}>{gold.strategy}</span> : undefined,
              }}
            />
            <Tabs
              label="Views of the table"
              tabs={
                schema.version === null
                  ? { rows: TABS.rows, schema: TABS.schema }
                  : { ...TABS, ...(gold && { plan: 'Plan' }) }
              }
              current={tab}
              href={(key) => `#${tablePath(table)}/${key}`}
            />
            {tab === 'rows' && layer === 'quarantine' && <Reasons stream={name} stamp={stamp} />}
            {tab === 'rows' && <RowsTab schema={schema} stamp={stamp} filters={query} />}
            {tab === 'schema' && <SchemaTab schema={schema} />}
            {tab === 'profile' && <ProfileTab table={table} stamp={stamp} />}
            {tab === 'contract' && <ContractTab table={table} stamp={stamp} />}
            {tab === 'plan' && gold && <PlanTab gold={gold} />}
            {tab === 'history' && <HistoryTab table={table} stamp={stamp} />}
          </>
        )}
      </Loaded>
    </>
  );
}
