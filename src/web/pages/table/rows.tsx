import type { JSX, TargetedSubmitEvent } from 'preact';
import { useState } from 'preact/hooks';
import { messageOf } from '../../../core/errors.js';
import type { Column, TableSchema } from '../../../server/replies.js';
import { request, storedToken, tablePath, urlOf, withQuery } from '../../data/api.js';
import { changeQuery } from '../../data/location.js';
import { useResource } from '../../data/resource.js';
import { Card, Empty, Loaded } from '../../parts/basics.js';
import { Grid, type GridColumn } from '../../parts/grid.js';

const PAGE = 25;
/** A cell of more characters may be clipped, and opens on a tap. */
const LONG_CELL = 50;
const LONGEST_CELL = 2000;
const OPERATORS = { eq: '=', ne: '≠', gte: '≥', lte: '≤' };

type Row = Readonly<Record<string, unknown>>;

interface RowsProps {
  readonly schema: TableSchema;
  readonly stamp: string;
  readonly filters: URLSearchParams;
}

export function RowsTab({ schema, stamp, filters }: RowsProps): JSX.Element {
  const path = (more: Record<string, string>): string =>
    withQuery(`/api${tablePath(schema.name)}`, { ...Object.fromEntries(filters), ...more });
  const first = path({ limit: String(PAGE) });
  return (
    <Card title="Sample rows" aside={<Download path={path({ format: 'csv' })} file={`${schema.name}.csv`} />}>
      <FilterForm columns={schema.columns} filters={filters} />
      <Pages key={first} first={first} stamp={stamp} columns={schema.columns} />
    </Card>
  );
}

function Pages({ first, stamp, columns }: { first: string; stamp: string; columns: readonly Column[] }): JSX.Element {
  const [trail, setTrail] = useState<readonly string[]>([]);
  const page = useResource<{ rows: Row[]; next: string | null }>(trail.at(-1) ?? first, stamp, true);
  const next = page.stale ? undefined : page.data?.next;
  return (
    <>
      <Loaded from={page}>
        {({ rows }) => {
          // Of lakefeed's own columns, most are empty for any one kind of source.
          const shown = columns.filter(({ name }) => !name.startsWith('_') || rows.some((row) => row[name] !== null));
          return rows.length > 0 ? (
            <Grid label="Rows" rows={rows} columns={shown.map(gridColumn)} />
          ) : (
            <Empty>No rows.</Empty>
          );
        }}
      </Loaded>
      {(next || trail.length > 0) && (
        <div class="pager">
          <button disabled={trail.length === 0} onClick={() => setTrail(trail.slice(0, -1))}>
            Previous
          </button>
          <span class="muted">Page {trail.length + 1}</span>
          <button disabled={!next} onClick={() => next && setTrail([...trail, next])}>
            Next
          </button>
        </div>
      )}
    </>
  );
}

function gridColumn({ name, type }: Column): GridColumn<Row> {
  return {
    head: (
      <>
        {name} <small>{type}</small>
      </>
    ),
    look: /^(\w*int$|double|float|decimal)/.test(type) ? 'number' : undefined,
    cell: ({ [name]: value }) => {
      if (value === null || value === undefined) return <i class="muted">null</i>;
      const text = (typeof value === 'string' ? value : JSON.stringify(value)).slice(0, LONGEST_CELL);
      return (
        <span class="clipped" title={text} tabIndex={text.length > LONG_CELL ? 0 : undefined}>
          {text}
        </span>
      );
    },
  };
}

function FilterForm({ columns, filters }: { columns: readonly Column[]; filters: URLSearchParams }): JSX.Element {
  const add = (event: TargetedSubmitEvent<HTMLFormElement>): void => {
    event.preventDefault();
    const {
      column,
      operator,
      value = '',
    } = Object.fromEntries(new FormData(event.currentTarget)) as Record<string, string>;
    changeQuery({ [`${column}.${operator}`]: value });
  };
  const spelled = (key: string): string => {
    const [suffix, sign] = Object.entries(OPERATORS).find(([name]) => key.endsWith(`.${name}`)) ?? [];
    return suffix ? `${key.slice(0, -suffix.length - 1)} ${sign}` : `${key} =`;
  };
  return (
    <form class="filters" onSubmit={add}>
      <select name="column" aria-label="Column">
        {columns.map(({ name }) => (
          <option key={name}>{name}</option>
        ))}
      </select>
      <select name="operator" aria-label="Comparison">
        {Object.entries(OPERATORS).map(([name, sign]) => (
          <option value={name}>{sign}</option>
        ))}
      </select>
      <input name="value" aria-label="Value" placeholder="value" required />
      <button>Filter</button>
      {[...filters].map(([key, value]) => (
        <button type="button" class="chip" title="Remove this filter" onClick={() => changeQuery({ [key]: '' })}>
          {spelled(key)} {value} ×
        </button>
      ))}
    </form>
  );
}

/** A plain link streams to disk but cannot carry a token, so with one the file passes through the page. */
function Download({ path, file }: { path: string; file: string }): JSX.Element {
  const [label, setLabel] = useState<string>();
  const save = async (): Promise<void> => {
    setLabel('Downloading…');
    const href = URL.createObjectURL(await (await request(path)).blob());
    Object.assign(document.createElement('a'), { href, download: file }).click();
    URL.revokeObjectURL(href);
    setLabel(undefined);
  };
  const click = (event: Event): void => {
    if (!storedToken()) return;
    event.preventDefault();
    save().catch((error: unknown) => setLabel(`The download failed: ${messageOf(error)}`));
  };
  return (
    <a href={urlOf(path)} download={file} onClick={click}>
      {label ?? 'Download CSV'}
    </a>
  );
}
