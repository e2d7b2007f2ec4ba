/** Which columns widen to text rather than turn NULL: keys, if the stream's own rules still work with text. */
import { LakefeedError } from '../../core/errors.js';
import { field } from '../../delta/schema.js';
import { HEADER } from '../../lake/stored/bronze.js';
import type { Session } from '../../sql/session.js';
import { inferTypes, type Progress, type Typing, type TypingInput } from '../infer/batch.js';
import type { Keys } from '../infer/verdict.js';
import { dedupKey, type Rules } from '../rules/parse.js';
import { eventTime } from '../transform/constraints.js';
import { describeFields } from './bind.js';
import type { Column } from './columns.js';
import { findField } from './keys.js';

export function keysAmong({ settings, goldKeys }: Rules, columns: readonly Column[]): Keys {
  const fields = columns.map(({ name, header }) => field(name, 'string', header ? { [HEADER]: header } : {}));
  const named = (keys: readonly string[]): string[] =>
    keys.flatMap((key) => findField(settings, fields, key)?.name ?? []);
  return new Map([
    ...named(dedupKey(settings)).map((name) => [name, 'dedup'] as const),
    ...named(goldKeys).map((name) => [name, 'gold'] as const),
  ]);
}

/** Infers types, and does so again with a column pinned if `derive`, `expect` or `watermark` needs its present type. */
export async function inferWorkableTypes(
  rules: Rules,
  input: TypingInput,
  start: Progress,
): Promise<Typing & Pick<TypingInput, 'pinned'>> {
  const typing = await inferTypes(input, start);
  const typed = new Set(start.decisions.learned.flatMap(({ name, type }) => (type && type !== 'string' ? name : [])));
  const widened = typing.decisions.learned.filter(({ name, type }) => type === 'string' && typed.has(name));
  const pinned = new Set<string>();
  for (const { name } of widened) {
    const others = new Set(widened.map((other) => other.name).filter((other) => other !== name));
    const { columns: now } = input.schemaOf(typing.decisions);
    const columns = now.map((column) => (others.has(column.name) ? asBefore(column, start) : column));
    if (!(await rulesBind(input.sample.session, rules, columns))) pinned.add(name);
  }
  return { ...(pinned.size > 0 ? await inferTypes({ ...input, pinned }, start) : typing), pinned };
}

function asBefore(column: Column, { decisions }: Progress): Column {
  return { ...column, type: decisions.learned.find(({ name }) => name === column.name)?.type };
}

async function rulesBind(session: Session, rules: Rules, columns: readonly Column[]): Promise<boolean> {
  try {
    eventTime(rules, await describeFields(session, rules, columns, true));
    return true;
  } catch (error) {
    if (error instanceof LakefeedError) return false;
    throw error;
  }
}
