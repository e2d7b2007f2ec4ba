/** From a cell's text to its typed value. */
import type { ReadConfig } from '../../../config/schema/read.js';
import { literal } from '../../../sql/quote.js';
import type { Column, ColumnType } from '../../schema/columns.js';
import { keepsSpace, type Layers } from '../clean.js';
import { formattedTime } from './formatted.js';
import { DOUBTFUL, exactNumber, isNumeric, isWhole, numberReadings } from './numbers.js';
import { type BatchHints, plainValue, surelyFits } from './plain.js';
import {
  chosen,
  type DoubtfulForm,
  isAmbiguous,
  isNullWord,
  matches,
  type Readings,
  rowsWhere,
  type Styles,
} from './readings.js';
import { isTemporal, type Moment, timeReadings } from './times.js';

export interface Conversion extends Moment {
  readonly layers: Layers;
  /** Holds where the cell has text and its type cannot take it. Absent where that cannot happen. */
  readonly misfit?: string;
  /** Why, for a misfit. */
  readonly message?: string;
}

export interface Spelling {
  readonly read: ReadConfig;
  /** How each delivery spells the column; absent if all of its values are plain. */
  readonly styles?: Styles;
  readonly hints: BatchHints;
  readonly isBulk: boolean;
}

export function convert(text: string, alias: string, column: Column, spelling: Spelling): Conversion {
  const { read, styles, hints, isBulk } = spelling;
  const { type, declared, settings } = column;
  if (type === undefined) return { layers: [], value: 'null' };
  const parsed: Parsed =
    styles && type !== 'string'
      ? parse(text, alias, column, type, read, styles)
      : {
          layers: [],
          value: keepsSpace(column, read) ? text : plainValue(text, type, read.timezone, isBulk),
          local: type === 'timestamp' ? `try_cast(${text} as timestamp)` : undefined,
        };

  const misfit = `(${alias} is null and coalesce(${text} <> ''${styles ? ` and not ${isNullWord(text)}` : ''}, false))`;
  const fallback = declared && settings.default !== undefined && defaultValue(settings.default, type, read.timezone);
  const conversion = {
    layers: [...parsed.layers, [`${parsed.value} as ${alias}`]],
    value: fallback ? `coalesce(${alias}, ${fallback})` : alias,
    local: parsed.local,
  };
  return type === 'string' || (!styles && surelyFits(hints, column, read))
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

interface Parsed extends Moment {
  readonly layers: Layers;
  readonly readings?: Readings;
}

function parse(
  text: string,
  alias: string,
  { declared, settings }: Column,
  type: ColumnType,
  read: ReadConfig,
  styles: Styles,
): Parsed {
  if (type === 'boolean') {
    const [yes, no] = declared ? ['(?i)true|t|yes|y|1', '(?i)false|f|no|n|0'] : ['(?i)true', '(?i)false'];
    return { layers: [], value: `case when ${matches(text, yes)} then true when ${matches(text, no)} then false end` };
  }
  if (settings.format !== undefined)
    return { layers: [], ...formattedTime(text, settings.format, type, read.timezone) };

  const choice = `${alias}_chosen`;
  if (isTemporal(type)) {
    const readings = timeReadings(text, alias, { declared, order: read.dates, timezone: read.timezone });
    const layers = [...readings.layers, [`${chosen(readings, styles)} as ${choice}`]];
    return { layers, ...readings.momentOf(choice, type), readings };
  }
  const statedRows = rowsWhere(styles, ({ stated }) => stated);
  const readings = numberReadings(text, alias, { type: declared ? type : undefined, mark: read.decimal, statedRows });
  const layers = [...readings.layers, [`${unlessRefused(chosen(readings, styles), text, styles)} as ${choice}`]];
  return { layers, value: exactNumber(choice, type, declared), readings };
}

function unlessRefused(number: string, text: string, styles: Styles): string {
  const refusals = Object.entries(DOUBTFUL).flatMap(([form, pattern]) => {
    const rows = rowsWhere(styles, ({ refuses }) => refuses?.includes(form as DoubtfulForm));
    return rows ? [`when ${rows} and ${matches(text, pattern)} then null`] : [];
  });
  return refusals.length > 0 ? `case ${refusals.join(' ')} else ${number} end` : number;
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
  if (format?.includes('%Z'))
    return `is not a ${type} in the format ${format}, or its zone is unknown. For one with several meanings, such as BST, set read.timezone.`;
  if (format !== undefined) return `is not a ${type} in the format ${format}.`;
  if (isTemporal(type))
    return `is not a ${type} in a usual spelling, with a four-digit year and no ambiguous zone. Set columns.${name}.format or read.timezone.`;
  if (type === 'boolean') return 'is not a boolean: true, false, yes, no, 1 or 0.';
  return `is not a ${isWhole(type) ? 'whole ' : ''}number that ${type} can hold exactly.`;
}
