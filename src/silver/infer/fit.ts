/** Which type holds a file's values, and which of them a type cannot hold. Pure. */
import { decimalParts } from '../../delta/schema.js';
import { type Column, type ColumnType, deltaType } from '../schema/columns.js';
import type { Convention, InferredType } from '../state.js';
import { isNumeric } from '../transform/values/numbers.js';
import { SIGN } from '../transform/values/signs.js';
import { isTemporal } from '../transform/values/times.js';
import { cellsWith, type Evidence, having, lacking, shows } from './evidence.js';
import { isNamedAsVersion } from './version-names.js';

const MOST_DIGITS = 38;

/** The sign that the values of a type have. */
export function kindOf(type: ColumnType | undefined): bigint {
  return isNumeric(type) ? SIGN.number : isTemporal(type) ? SIGN.day : type === 'boolean' ? SIGN.boolean : SIGN.text;
}

/** The sign of the type that most of the values have; text only if none has any. */
export function commonestKind(evidence: Evidence): bigint {
  const kinds = [SIGN.number, SIGN.day, SIGN.boolean].filter((kind) => shows(evidence, kind));
  return kinds.sort((a, b) => cellsWith(evidence, b) - cellsWith(evidence, a))[0] ?? SIGN.text;
}

/** The signs of a number with a fraction: `1.234` is one only where the point is the decimal mark. */
function fractionSigns(convention: Convention | undefined): bigint {
  return SIGN.fraction | (convention === '.' ? SIGN.eitherWithPoint : convention === ',' ? SIGN.eitherWithComma : 0n);
}

/** The narrowest type for values of one kind. */
export function narrowest(kind: bigint, values: Evidence, convention: Convention | undefined): InferredType {
  if (kind === SIGN.day) return shows(values, SIGN.timeOfDay) ? 'timestamp' : 'date';
  if (kind === SIGN.number) return shows(values, fractionSigns(convention)) ? 'double' : 'bigint';
  return kind === SIGN.boolean ? 'boolean' : 'string';
}

/** Those of the values, all of the type's kind, that it holds exactly. */
export function heldBy(type: ColumnType, values: Evidence, convention: Convention | undefined): Evidence {
  if (type === 'bigint') return lacking(values, fractionSigns(convention) | SIGN.huge);
  return type === 'double' ? lacking(values, SIGN.long) : values;
}

export function hasLongWhole(values: Evidence): boolean {
  return shows(lacking(values, SIGN.fraction | SIGN.huge), SIGN.long);
}

/** The type that a column needs for these values too, if it can change without changing a value that it has. */
export function widened(
  type: InferredType,
  { learned }: Column,
  values: Evidence,
  convention: Convention | undefined,
): InferredType {
  const decimal = decimalParts(deltaType(type));
  if (decimal) {
    const room = decimal.precision - decimal.scale;
    const whole = Math.max(room, ...values.map((tally) => tally.whole ?? 0));
    const needed = Math.max(...having(values, fractionSigns(convention)).map((tally) => tally.decimals ?? 0));
    const scale = Math.max(decimal.scale, Math.min(needed, MOST_DIGITS - whole));
    return whole > room || scale > decimal.scale ? `decimal(${MOST_DIGITS},${scale})` : type;
  }
  const needed = narrowest(kindOf(type), heldBy('double', values, convention), convention);
  const takesFractions = type === 'bigint' && needed === 'double' && !learned.long && !hasLongWhole(values);
  return takesFractions || (type === 'date' && needed === 'timestamp') ? needed : type;
}

const AMOUNT_NAME = /price|amount|cost|total|fee|rate|value|balance|weight/i;

/**
 * Whether numbers are versions, in which 1.10 is not 1.1: by the column's name, or because it has both `1.9` and
 * `1.10`, which no program that prints fractions would mix.
 */
export function areVersions(name: string, values: Evidence): boolean {
  if (isNamedAsVersion(name)) return shows(values, SIGN.point | SIGN.eitherWithPoint);
  const allCouldBe = lacking(values, SIGN.shortMinor | SIGN.roundMinor | SIGN.otherMinor).length === 0;
  const mixesLengths = shows(values, SIGN.shortMinor) && shows(values, SIGN.roundMinor);
  return allCouldBe && mixesLengths && !AMOUNT_NAME.test(name);
}
