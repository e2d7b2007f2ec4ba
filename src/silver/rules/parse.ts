import { type Config, streamConfig } from '../../config/config.js';
import type { StreamConfig } from '../../config/schema/stream.js';
import type { Field } from '../../delta/schema.js';
import type { Snapshot } from '../../delta/snapshot.js';
import type { SourceTypes } from '../../lake/stored/cursor.js';
import { silverMessageFields } from '../../lake/stored/messages.js';
import { SILVER_SYSTEM_FIELDS } from '../../lake/stored/silver.js';
import type { Session } from '../../sql/session.js';
import { nodesOf, parseExpression, type SyntaxNode } from '../../sql/syntax.js';
import type { Decisions } from '../state.js';
import { fingerprintOf } from './fingerprint.js';
import { goldKeys } from './gold-keys.js';

/** A stream's settings, with what their SQL refers to. */
export interface Rules {
  readonly stream: string;
  readonly settings: StreamConfig;
  readonly fingerprint: string;
  /** Names a setting of the stream for a message. */
  readonly locate: (...path: readonly PropertyKey[]) => string;
  /** One of its rules as the config has it, for a message. */
  readonly asWritten: (rule: string) => string;
  /** False if the stream has `dedup: row` only because that is the default. */
  readonly isDedupChosen: boolean;
  /** The columns that each `derive` expression reads, in lower case. */
  readonly derivedFrom: ReadonlyMap<string, readonly string[]>;
  /** The names of the stream's columns in the `key` of a gold table. */
  readonly goldKeys: readonly string[];
  /** Every column that the stream's SQL or keys name. */
  readonly referenced: readonly string[];
  /** Columns, in lower case, that some expression uses in a way that could tell an instant from a plain timestamp. */
  readonly zoneSensitive: ReadonlySet<string>;
  /** From the stream's database. They count as declared for the columns that have no settings. */
  readonly sourceTypes?: SourceTypes;
  /** The system columns that the stream has because it reads Kafka, such as `_key`. See `rulesOver`. */
  readonly messageFields?: readonly Field[];
}

/** The rules for the rows of this version of bronze. */
export function rulesOver(rules: Rules, bronze: Snapshot | undefined): Rules {
  return { ...rules, messageFields: silverMessageFields(bronze) };
}

/** Silver's own columns. */
export function systemFields({ messageFields = [] }: Rules): Field[] {
  return [...SILVER_SYSTEM_FIELDS, ...messageFields];
}

export async function parseRules(session: Session, config: Config, stream: string): Promise<Rules> {
  const settings = streamConfig(config, stream);
  const locate = (...path: readonly PropertyKey[]): string => config.locate('streams', stream, ...path);
  const derived = new Map<string, SyntaxNode>();
  for (const [name, sql] of Object.entries(settings.derive)) {
    derived.set(name, await parseExpression(session, sql, locate('derive', name)));
  }
  const trees = [...derived.values()];
  for (const [name, { check }] of Object.entries(settings.expect)) {
    trees.push(await parseExpression(session, check, locate('expect', name)));
  }
  const harmless = new Set([...nodesOf(trees)].flatMap(zoneBlindOperands));
  const { watermark, partition_by, snapshot } = settings;
  return {
    stream,
    settings: withExportRequired(settings),
    fingerprint: fingerprintOf(settings),
    locate,
    asWritten: config.asWritten,
    isDedupChosen: config.isWritten('streams', stream, 'dedup'),
    derivedFrom: new Map([...derived].map(([name, tree]) => [name, columnsIn(tree).map(nameOf)])),
    goldKeys: await goldKeys(session, config, stream),
    referenced: [
      ...columnsIn(trees).map(nameOf),
      ...dedupKey(settings),
      ...partition_by,
      watermark?.column ?? [],
      typeof snapshot === 'object' ? snapshot.by : [],
    ].flat(),
    zoneSensitive: new Set(
      columnsIn(trees)
        .filter((node) => !harmless.has(node))
        .map(nameOf),
    ),
  };
}

/** A row with no value for `snapshot.by` is in no export. It is quarantined, since gold would never see it. */
function withExportRequired(settings: StreamConfig): StreamConfig {
  const { snapshot, required } = settings;
  if (typeof snapshot !== 'object' || required === 'all') return settings;
  return { ...settings, required: [...required, snapshot.by] };
}

/** Until a well-formed record has come there are no columns for the rules to name, and malformed ones must not wait. */
export function rulesUnder(rules: Rules, { incoming }: Decisions): Rules {
  if (incoming.length > 0) return rules;
  const snapshot = rules.settings.snapshot === true;
  const bare = { derive: {}, expect: {}, dedup: 'row', watermark: undefined } as const;
  return { ...rules, settings: { ...rules.settings, ...bare, partition_by: [], snapshot }, derivedFrom: new Map() };
}

export function dedupKey({ dedup }: StreamConfig): readonly string[] {
  if (typeof dedup !== 'object') return [];
  return Array.isArray(dedup) ? dedup : dedup.changes;
}

function columnsIn(tree: unknown): SyntaxNode[] {
  return [...nodesOf(tree)].filter((node) => node.class === 'COLUMN_REF');
}

function nameOf(column: SyntaxNode): string {
  return String((column.column_names as string[])[0]).toLowerCase();
}

const CALENDAR_PARTS = /^(year|quarter|month|day|dayofmonth|dayofweek|dayofyear|isodow|hour|minute|second|epoch)$/;

/** The operands of a node that gives the same answer for an instant and for its plain timestamp in UTC. */
function zoneBlindOperands(node: SyntaxNode): unknown[] {
  const children = (node.children ?? []) as SyntaxNode[];
  const constant = (index: number): unknown => (children[index]?.value as SyntaxNode | undefined)?.value;
  const matches = (value: unknown, pattern: RegExp): boolean => typeof value === 'string' && pattern.test(value);
  const bothColumns = [node.left, node.right].every((side) => (side as SyntaxNode | undefined)?.class === 'COLUMN_REF');

  if (node.class === 'COMPARISON') return bothColumns ? [node.left, node.right] : [];
  if (node.class === 'CAST') return (node.cast_type as SyntaxNode).id === 'DATE' ? [node.child] : [];
  if (matches(node.type, /^OPERATOR_IS_(NOT_)?NULL$/) || matches(node.function_name, CALENDAR_PARTS)) return children;
  if (matches(node.function_name, /^date_?diff$/) && matches(constant(0), /^(second|minute|hour|day)s?$/))
    return children;
  if (node.function_name === 'strftime' && matches(constant(1), /^([^%]|%-?[YmdHMS])*$/)) return children;
  return [];
}
