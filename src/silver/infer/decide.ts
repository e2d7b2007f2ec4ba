/** From a file's evidence to decisions: a column's type, and how the file spells it. Pure. */
import { formatByName } from '../../decode/formats.js';
import type { Column } from '../schema/columns.js';
import type { Delivery } from '../schema/deliveries.js';
import {
  type Convention,
  type Decisions,
  type InferredType,
  type Learned,
  type SchemaChange,
  withChanges,
} from '../state.js';
import { ambiguityAdvice } from '../transform/values/convert.js';
import { isNumeric, isWhole } from '../transform/values/numbers.js';
import { SIGN } from '../transform/values/signs.js';
import { isTemporal } from '../transform/values/times.js';
import { isUndecided } from './sample.js';

export interface Verdict {
  readonly learned: Learned;
  /** How to read this file's values that could be read in two ways. */
  readonly convention?: Convention;
  readonly change?: Pick<SchemaChange, 'change' | 'message'>;
  /** For the log: values that fit no decision for want of a setting. */
  readonly warning?: string;
}

const KINDS = SIGN.text | SIGN.boolean | SIGN.number | SIGN.day;
const EITHER = SIGN.eitherWithPoint | SIGN.eitherWithComma | SIGN.eitherOrder;
const CURRENCIES = [SIGN.dollar, SIGN.euro, SIGN.pound, SIGN.otherCurrency];

/** Verdicts on the columns about which a delivery shows something. */
export function judgeDelivery(
  columns: readonly Column[],
  delivery: Delivery,
  evidence: ReadonlyMap<string, number> = new Map(),
): Map<string, Verdict> {
  const usesCommas = [...evidence.values()].some(
    (signs) => (signs & (KINDS | SIGN.comma)) === (SIGN.number | SIGN.comma),
  );
  // The numbers of JSON and Parquet have a point, whatever the stream's CSV files have.
  const typedFormat = delivery.file === undefined || statesTypes(delivery.file);
  const judged = columns.flatMap((column) => {
    const signs = evidence.get(column.name);
    return signs ? [[column.name, judge(column, signs, { usesCommas, typedFormat })] as const] : [];
  });
  return new Map(judged);
}

/** The format may be named by the last extension but one, as in `a.json.zip`. */
function statesTypes(file: string): boolean {
  return [file, file.replace(/\.\w+$/, '')].some((name) => formatByName(name)?.statesTypes);
}

interface FileTraits {
  /** Some column of the file has decimal commas. */
  readonly usesCommas: boolean;
  readonly typedFormat: boolean;
}

function judge(column: Column, signs: number, traits: FileTraits): Verdict {
  const { name, type, declared } = column;
  const open = isUndecided(column);
  const temporal = open ? (signs & KINDS) === SIGN.day : isTemporal(type);
  const numeric = open ? (signs & KINDS) === SIGN.number : isNumeric(type);
  if (!temporal && !numeric) return open ? decide(column, textOrBoolean(name, signs)) : { learned: column.learned };

  const shown = shownConvention(signs, temporal);
  const convention = shown === 'both' ? undefined : (shown ?? fallback(column, signs, temporal, traits));
  const learned = { ...column.learned, ...(shown && shown !== 'both' && { habit: shown }) };
  if (declared) return { learned, convention };

  const warning = signs & EITHER && !convention ? `Values of ${name} ${ambiguityAdvice(name, temporal)}` : undefined;
  if (open && warning) {
    return {
      learned: { name, type: 'string' },
      change: { change: 'kept as text', message: `${warning} Then rebuild.` },
    };
  }
  const fraction =
    signs & (SIGN.fraction | (convention === '.' ? SIGN.eitherWithPoint : convention ? SIGN.eitherWithComma : 0));
  const long = learned.long ?? (signs & SIGN.long ? true : undefined);
  const needed: InferredType = temporal
    ? signs & SIGN.timeOfDay
      ? 'timestamp'
      : 'date'
    : fraction
      ? 'double'
      : 'bigint';
  if (open) {
    const lossy = (needed === 'double' && long) || CURRENCIES.filter((sign) => signs & sign).length > 1;
    return {
      ...decide(column, lossy ? { name, type: 'string' } : { name, type: needed, long, habit: learned.habit }),
      convention,
    };
  }
  const widens = (type === 'date' && needed === 'timestamp') || (type === 'bigint' && needed === 'double' && !long);
  if (!widens) return { learned: type === 'bigint' ? { ...learned, long } : learned, convention, warning };
  const change = { change: 'widened', message: `${name} widens from ${type} to ${needed}` } as const;
  return { learned: { ...learned, type: needed }, convention, change, warning };
}

function textOrBoolean(name: string, signs: number): Learned {
  if ((signs & KINDS) === 0) return { name, type: 'string', provisional: true };
  return { name, type: (signs & KINDS) === SIGN.boolean ? 'boolean' : 'string' };
}

function decide({ name }: Column, learned: Learned): Verdict {
  return learned.provisional
    ? { learned }
    : { learned, change: { change: 'typed', message: `${name} is ${learned.type}` } };
}

function shownConvention(signs: number, temporal: boolean): Convention | 'both' | undefined {
  const options = temporal
    ? ([
        [SIGN.dayFirst, 'day-first'],
        [SIGN.monthFirst, 'month-first'],
      ] as const)
    : ([
        [SIGN.point, '.'],
        [SIGN.comma, ','],
      ] as const);
  const shown = options.flatMap(([sign, convention]) => (signs & sign ? [convention] : []));
  return shown.length > 1 ? 'both' : shown[0];
}

/** The convention for a file whose values could all be read both ways, such as `1.234` or `03/04/2025`. */
function fallback(column: Column, signs: number, temporal: boolean, traits: FileTraits): Convention | undefined {
  const { learned, declared, type } = column;
  if (temporal) return learned.habit === 'day-first' || learned.habit === 'month-first' ? learned.habit : undefined;
  const onlyPoints = !(signs & SIGN.eitherWithComma) && !traits.usesCommas;
  if (onlyPoints && traits.typedFormat) return '.';
  if (learned.habit === '.' || learned.habit === ',') return learned.habit;
  // `1.234` is a plain fraction, but for a column that can hold none or a file that has decimal commas elsewhere.
  return onlyPoints && !(declared && type && isWhole(type)) ? '.' : undefined;
}

/** The same object if the verdicts say nothing new. */
export function learn(
  decisions: Decisions,
  verdicts: ReadonlyMap<string, Verdict>,
  { at, file, isFirst }: { at: string; file?: string; isFirst: boolean },
): Decisions {
  const known = new Map(decisions.learned.map((learned) => [learned.name, learned]));
  const news = [...verdicts].filter(
    ([name, { learned }]) => JSON.stringify(learned) !== JSON.stringify(known.get(name)),
  );
  if (news.length === 0) return decisions;
  for (const [name, { learned }] of news) known.set(name, learned);

  // A column's first type is part of its arrival, not a change of its own.
  const arrived = new Map(
    decisions.changes.filter((c) => c.at === at && c.change === 'added').map((c) => [c.column, c]),
  );
  const changes = news.flatMap(([column, { change }]) =>
    !change || (change.change === 'typed' && (isFirst || arrived.has(column))) ? [] : [{ at, column, ...change, file }],
  );
  return withChanges({ ...decisions, learned: [...known.values()] }, changes);
}
