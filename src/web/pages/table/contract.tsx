import type { JSX } from 'preact';
import type { Contract, ContractColumn } from '../../../insight/contracts/types.js';
import { tablePath } from '../../data/api.js';
import { useResource } from '../../data/resource.js';
import { Badge, Card, Facts, Loaded, TableLink } from '../../parts/basics.js';
import { Grid, type GridColumn } from '../../parts/grid.js';

const COLUMNS: readonly GridColumn<ContractColumn>[] = [
  { head: 'Column', cell: ({ name }) => name },
  { head: 'Type', cell: ({ type }) => <code>{type}</code> },
  { head: 'Required', cell: ({ required }) => required && 'yes' },
  {
    head: 'Origin',
    look: 'prose',
    cell: ({ origin, expression }) => (
      <>
        {origin} {expression && <code>{expression}</code>}
      </>
    ),
  },
];

export function ContractTab({ table, stamp }: { table: string; stamp: string }): JSX.Element {
  return (
    <Loaded from={useResource<Contract>(`/api${tablePath(table)}/contract`, stamp)}>
      {(contract) => (
        <div class="cards">
          <Card title="Terms">
            <Terms contract={contract} />
            <details>
              <summary>As JSON</summary>
              <pre>{JSON.stringify(contract, null, 2)}</pre>
            </details>
          </Card>
          <Card title="Columns">
            <Grid label="Columns" rows={contract.columns} columns={COLUMNS} />
          </Card>
        </div>
      )}
    </Loaded>
  );
}

function Terms({ contract: { sources, format, rules } }: { contract: Contract }): JSX.Element {
  const { key, key_scope, expect, settings } = rules;
  const origins = sources.map(({ kind, name }) => (
    <div>
      {kind === 'table' ? (
        <TableLink table={name} />
      ) : (
        <>
          {kind} <code>{name}</code>
        </>
      )}
    </div>
  ));
  const checks = Object.entries(expect).map(([name, rule]) => (
    <div>
      {name}: <code>{rule.check}</code> <Badge>else {rule.else}</Badge>
    </div>
  ));
  const others = Object.entries(settings).map(
    ([name, value]) => [name, name === 'sql' ? <pre>{value}</pre> : <code>{String(value)}</code>] as const,
  );
  return (
    <Facts
      look="terms"
      facts={{
        Sources: origins.length > 0 ? origins : undefined,
        Format: `Delta Lake, reader ${format.reader}, writer ${format.writer}`,
        'Partitioned by': format.partition_by.join(', ') || undefined,
        'Unique by': key && `${key === 'row' ? 'the whole row' : key.join(', ')} ${key_scope ?? ''}`,
        Expectations: checks.length > 0 ? checks : undefined,
        ...Object.fromEntries(others),
      }}
    />
  );
}
