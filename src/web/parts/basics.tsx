import type { ComponentChildren, JSX } from 'preact';
import { tablePath } from '../data/api.js';
import type { Resource } from '../data/resource.js';
import { formatElapsed, formatInstant } from '../format.js';

export type Tone = 'good' | 'warn' | 'bad' | 'plain';

interface Parent {
  readonly children: ComponentChildren;
}

interface CardProps extends Parent {
  readonly title: ComponentChildren;
  readonly aside?: ComponentChildren;
  readonly wide?: boolean;
}

export function Card({ title, aside, wide, children }: CardProps): JSX.Element {
  return (
    <section class={wide ? 'card wide' : 'card'}>
      <header>
        <h2>{title}</h2>
        {aside}
      </header>
      {children}
    </section>
  );
}

export function Notice({ tone, children }: Parent & { tone: Tone }): JSX.Element {
  return (
    <p class={`notice ${tone}`} role={tone === 'bad' ? 'alert' : undefined}>
      {children}
    </p>
  );
}

export function Empty({ children }: Parent): JSX.Element {
  return <p class="empty">{children}</p>;
}

export function Badge({ tone = 'plain', children }: Parent & { tone?: Tone }): JSX.Element {
  return <span class={`badge ${tone}`}>{children}</span>;
}

export function Loaded<T>({
  from,
  children,
}: {
  from: Resource<T>;
  children: (data: T) => ComponentChildren;
}): JSX.Element {
  if (from.error) return <Notice tone="bad">{from.error}</Notice>;
  if (from.data === undefined) return <Empty>Loading…</Empty>;
  return (
    <div class="loaded" aria-busy={from.stale}>
      {children(from.data)}
    </div>
  );
}

interface TabsProps {
  readonly label: string;
  readonly tabs: Readonly<Record<string, string>>;
  readonly current: string;
  readonly href: (key: string) => string;
}

export function Tabs({ label, tabs, current, href }: TabsProps): JSX.Element {
  return (
    <nav class="tabs" aria-label={label}>
      {Object.entries(tabs).map(([key, text]) => (
        <a key={key} href={href(key)} aria-current={key === current ? 'page' : undefined}>
          {text}
        </a>
      ))}
    </nav>
  );
}

export function TableLink({ table }: { table: string }): JSX.Element {
  return (
    <a class={`layered ${table.split('.')[0]}`} href={`#${tablePath(table)}`}>
      {table}
    </a>
  );
}

/** Labelled values. Those that are undefined are left out. */
export function Facts({
  facts,
  look = 'facts',
}: {
  facts: Record<string, ComponentChildren>;
  look?: 'facts' | 'tiles' | 'terms';
}): JSX.Element {
  const known = Object.entries(facts).filter(([, value]) => value !== undefined);
  return (
    <dl class={look}>
      {known.map(([label, value]) => (
        <div key={label}>
          <dt>{label}</dt>
          <dd>{value}</dd>
        </div>
      ))}
    </dl>
  );
}

export function Ago({ at }: { at: string }): JSX.Element {
  const elapsed = Date.now() - Date.parse(at);
  return (
    <time dateTime={at} title={formatInstant(at)}>
      {elapsed < 10_000 ? 'just now' : `${formatElapsed(elapsed)} ago`}
    </time>
  );
}

export function Meter({ part, whole }: { part: number; whole: number }): JSX.Element {
  return (
    <span class="meter" aria-hidden>
      <span style={{ width: `${whole > 0 ? (part / whole) * 100 : 0}%` }} />
    </span>
  );
}
