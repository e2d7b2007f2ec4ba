/** Rename, drop and declare: from the columns that came in to the columns of silver. */
import type { ColumnConfig } from '../../config/schema/silver.js';
import { findColumns, foldHeader, symbolsOf } from '../../core/headers.js';
import { foldName } from '../../core/names.js';
import type { DecimalType, PrimitiveType } from '../../delta/schema.js';
import type { SourceType } from '../../lake/stored/cursor.js';
import type { Rules } from '../rules/parse.js';
import type { Decisions, Incoming, InferredType, Learned, Path } from '../state.js';
import { droppedNames, entriesOf, headerAt, mentionedNames, silverNames } from './keys.js';

export type ColumnType = InferredType | 'int' | DecimalType;

export interface Origin {
  /** What its text is called in `_rescued`. */
  readonly label: string;
  readonly path: Path;
  /** An object here is a value, as JSON text. Otherwise its keys are columns of their own. */
  readonly whole: boolean;
}

export interface Column {
  readonly name: string;
  /** The header that it is from, where the name does not show it: `Margin %` for `margin_2`. */
  readonly header?: string;
  /** Where its text comes from. With several, as when two columns are renamed to one, the first non-empty wins. */
  readonly origins: readonly Origin[];
  readonly settings: ColumnConfig;
  readonly declared: boolean;
  /** It is a text key in the source's database, where `'a '` and `'a'` may be two rows. */
  readonly isExact?: boolean;
  /** Undefined while an inferred column has had no value. */
  readonly type?: ColumnType;
  readonly learned: Learned;
}

export interface Schema {
  readonly columns: readonly Column[];
  /** What goes straight to `_rescued`. */
  readonly rescued: readonly Origin[];
}

export function declaredType({ type, format }: ColumnConfig): ColumnType | undefined {
  if (type === undefined && format !== undefined) return /%-?[HIMSTXc]|^unix/.test(format) ? 'timestamp' : 'date';
  return type?.replace(' ', '') as ColumnType | undefined;
}

export function deltaType(type: ColumnType = 'string'): PrimitiveType {
  if (type === 'int') return 'integer';
  return type === 'bigint' ? 'long' : type;
}

export function resolveSchema(rules: Rules, decisions: Decisions, bronzeColumns: readonly string[]): Schema {
  const { settings } = rules;
  const dropped = droppedNames(settings, decisions);
  const kept = entriesOf(decisions).filter(({ name }) => !dropped.has(name));
  const mayRescue = settings.evolve !== 'add' && kept.some(({ rescued }) => rescued);
  const mentioned = mayRescue ? mentionedNames(rules, decisions) : undefined;
  const isRescued = ({ name, rescued }: Incoming): boolean => rescued === true && mentioned?.has(name) === false;

  const names = silverNames(settings, kept);
  const declarations = new Map([...names.declared].map(([key, name]) => [name, settings.columns[key] ?? {}]));
  const origins = new Map<string, Origin[]>();
  const spellings = new Map<string, string>();
  const headers = new Map([...names.declared].flatMap(([key, name]) => (symbolsOf(key) ? [[name, key] as const] : [])));
  for (const entry of kept.filter((candidate) => !isRescued(candidate))) {
    const wanted = names.incoming.get(entry.name) ?? entry.name;
    const name = spellings.get(wanted.toLowerCase()) ?? wanted;
    spellings.set(name.toLowerCase(), name);
    const { header } = entry;
    if (header === undefined || foldHeader(header) === foldName(entry.name)) headers.delete(name);
    else headers.set(name, header);
    origins.set(name, [...(origins.get(name) ?? []), ...originsOf(entry, declarations.has(name))]);
  }
  const sources = [...declarations.values()].flatMap(({ from }) => from ?? []);
  const picks = originsAt(sources, decisions, bronzeColumns);
  for (const [name, { from }] of declarations) {
    const picked = picks.get(from ?? '') ?? [];
    const own = (origins.get(name) ?? []).filter(({ path }) => !picked.some((p) => String(p.path) === String(path)));
    // `price: { from: price.amount }` means the part, not the object that it is in.
    origins.set(name, [...picked, ...own.map((origin) => ({ ...origin, whole: origin.whole && from === undefined }))]);
  }

  const learnedByName = new Map(decisions.learned.map((learned) => [learned.name, learned]));
  const columns = [...origins].map(([name, found]): Column => {
    const declaration = declarations.get(name) ?? {};
    const source = sourceType(rules, decisions, found);
    const type = declarations.has(name) ? declaredType(declaration) : source === 'key' ? 'string' : source;
    const learned = learnedByName.get(name) ?? { name };
    return {
      name,
      header: headers.get(name),
      origins: found,
      settings: declaration,
      declared: !!type,
      isExact: source === 'key',
      type: type ?? learned.type,
      learned,
    };
  });
  return { columns, rescued: kept.filter(isRescued).flatMap((entry) => originsOf(entry, false)) };
}

function sourceType(
  { sourceTypes }: Rules,
  decisions: Decisions,
  [origin, ...others]: readonly Origin[],
): SourceType | undefined {
  if (!sourceTypes?.size || origin?.path.length !== 1 || others.length > 0) return undefined;
  const [name] = origin.path;
  const key = foldHeader(headerAt(decisions, origin.path) ?? name);
  const alike = Object.values(decisions.headers ?? {}).filter((header) => foldHeader(header) === key);
  return sourceTypes.get(alike.length > 1 ? foldName(name) : key);
}

function originsOf({ name, paths, whole }: Incoming, declared: boolean): Origin[] {
  const label = (path: Path): string => (paths.length > 1 ? path.join('.') : name);
  return paths.map((path) => ({ label: label(path), path, whole: declared || whole === true }));
}

/** What each `from` picks: the column with exactly that header, else a path into a column, or its flattened form. */
function originsAt(
  sources: readonly string[],
  decisions: Decisions,
  bronzeColumns: readonly string[],
): Map<string, Origin[]> {
  const stepsOf = (from: string): string[] =>
    from
      .replace(/^\$\./, '')
      .split(/[.[\]]+/)
      .filter(Boolean);
  const columns = bronzeColumns.map((name) => ({ name, header: headerAt(decisions, [name]) }));
  const roots = findColumns(
    sources.flatMap((from) => stepsOf(from).slice(0, 1)),
    columns,
  );
  const entries = entriesOf(decisions);
  const flattened = findColumns(
    sources.map((from) => stepsOf(from).join('.')),
    entries,
  );
  const pathsAt = (from: string): readonly Path[] => {
    const [first = '', ...keys] = stepsOf(from);
    const exact = columns.find(({ header }) => header === from);
    if (exact) return [[exact.name], ...(entries.find(({ name }) => name === exact.name)?.paths ?? [])];
    const root = roots.get(first);
    const flat = flattened.get([first, ...keys].join('.'))?.paths ?? [];
    return root ? [[root.name, ...keys], ...flat] : flat;
  };
  const origin = (path: Path): [string, Origin] => [String(path), { label: path.join('.'), path, whole: true }];
  return new Map(sources.map((from) => [from, [...new Map(pathsAt(from).map(origin)).values()]]));
}
