/** From a cell's text to its typed value. */
import type { ReadConfig } from '../../../config/schema/read.js';
import { literal } from '../../../sql/quote.js';
import type { Column, ColumnType } from '../../schema/columns.js';
import type { Convention } from '../../state.js';
import type { Layers } from '../clean.js';
import { exactNumber, isNumeric, isWhole, numberReadings } from './numbers.js';
import { type BatchHints, plainValue, surelyFits } from './plain.js';
import { chosen, isAmbiguous, isNullWord, matches, type Readings } from './readings.js';
import { formattedTime, isTemporal, timeReadings } from './times.js';

export interface Conversion {
  readonly layers: Layers;
  readonly value: string;
  /** Holds where the cell has text and its type cannot take it. Absent where that cannot happen. */
  readonly misfit?: string;
  /** Why, for a misfit. */
  readonly message?: string;
}

export interface Spelling {
  readonly read: ReadConfig;
  /** How each delivery spells the column; absent if all of its values are plain. */
  readonly conventions?: ReadonlyMap<number, Convention>;
  readonly hints: BatchHints;
  readonly isBulk: boolean;
}

export function convert(text: string, alias: string, column: Column, spelling: Spelling): Conversion {
  const { read, conventions, hints, isBulk } = spelling;
  const { type, declared, settings } = column;
  if (type === undefined) return { layers: [], value: 'null' };
  const parsed: Parsed =
    conventions && type !== 'string'
      ? parse(text, alias, column, type, read, conventions)
      : { layers: [], value: plainValue(text, type, read.timezone, isBulk) };

  const misfit = `(${alias} is null and coalesce(${text} <> ''${conventions ? ` and not ${isNullWord(text)}` : ''}, false))`;
  const fallback = declared && settings.default !== undefined && defaultValue(settings.default, type, read.timezone);
  const conversion = {
    layers: [...parsed.layers, [`${parsed.value} as ${alias}`]],
    value: fallback ? `coalesce(${alias}, ${fallback})` : alias,
  };
  return type === 'string' || (!conventions && surelyFits(hints, column, read))
    ? conversion
    : { ...conversion, misfit, message: explain(text, column, type, parsed.readings) };
}

/** A default is written plainly in the config, however the files spell the column. NULL if it is not of the type. */
export function defaultValue(text: string, type: ColumnType, timezone: string): string {
  if (type === 'string') return literal(text);
  const shape = isNumeric(type)
    ? String.raw`-?\d+(\.\d+)?`
    : type === 'boolean'
      ? 'true|false'
      : String.raw`\d{4}-[\d: T.-]+`;
  const value = isNumeric(type) ? exactNumber(literal(text), type, true) : plainValue(literal(text), type, timezone);
  return `case when ${matches(literal(text), shape)} then ${value} end`;
}

interface Parsed {
  readonly layers: Layers;
  readonly value: string;
  readonly readings?: Readings;
}

function parse(
  text: string,
  alias: string,
  { declared, settings }: Column,
  type: ColumnType,
  read: ReadConfig,
  conventions: ReadonlyMap<number, Convention>,
): Parsed {
  if (type === 'boolean') {
    const [yes, no] = declared ? ['(?i)true|t|yes|y|1', '(?i)false|f|no|n|0'] : ['(?i)true', '(?i)false'];
    return { layers: [], value: `case when ${matches(text, yes)} then true when ${matches(text, no)} then false end` };
  }
  if (settings.format !== undefined)
    return { layers: [], value: formattedTime(text, settings.format, type, read.timezone) };

  const choice = `${alias}_chosen`;
  const withChoice = (readings: Readings, value: string): Parsed => ({
    layers: [...readings.layers, [`${chosen(readings, conventions)} as ${choice}`]],
    value,
    readings,
  });
  if (isTemporal(type)) {
    const readings = timeReadings(text, alias, { declared, order: read.dates });
    return withChoice(readings, readings.valueOf(choice, type, read.timezone));
  }
  const readings = numberReadings(text, alias, { type: declared ? type : undefined, mark: read.decimal });
  return withChoice(readings, exactNumber(choice, type, declared));
}

export function ambiguityAdvice(name: string, temporal: boolean): string {
  return temporal
    ? `could be day-first or month-first. Set columns.${name}.format (such as "%d/%m/%Y") or read.dates.`
    : 'could have a decimal mark or a thousands separator. Set read.decimal to "." or ",".';
}

function explain(text: string, { name, settings }: Column, type: ColumnType, readings?: Readings): string {
  const invalid = literal(invalidAdvice(name, type, settings.format));
  const why = readings
    ? `if(${isAmbiguous(readings)}, ${literal(ambiguityAdvice(name, isTemporal(type)))}, ${invalid})`
    : invalid;
  return `${literal(`${name}: "`)} || left(${text}, 100) || '" ' || ${why}`;
}

function invalidAdvice(name: string, type: ColumnType, format: string | undefined): string {
  if (format !== undefined) return `is not a ${type} in the format ${format}.`;
  if (isTemporal(type))
    return `is not a ${type} in a usual spelling with a four-digit year. Set columns.${name}.format.`;
  if (type === 'boolean') return 'is not a boolean: true, false, yes, no, 1 or 0.';
  return `is not a ${isWhole(type) ? 'whole ' : ''}number that ${type} can hold exactly.`;
}
