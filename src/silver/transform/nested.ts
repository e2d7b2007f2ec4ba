/** Values inside the JSON that bronze keeps for nested data. */
import { ident, list, literal } from '../../sql/quote.js';

/** A noncharacter, which Unicode reserves for a program's own use. It marks a number that travels as a string. */
const MARK = '\ufdd0';

/** The engine reads JSON numbers as doubles and prints them anew; these are the spellings that this could change. */
const FRAGILE_NUMBER = String.raw`[:,\[]\s*(-0|-?\d*\.\d*0\b|-?0\.0000|-?[\d.]{16}|-?[\d.]+[eE])`;
const UP_TO_NUMBER = String.raw`((?:"(?:[^"\\]|\\.)*"|[^"\d-])*)(-?\d[\d.eE+-]*)`;

export function holdsObject(column: string): string {
  return `coalesce(contains(',' || _nested || ',', ${literal(`,${column},`)}), false)`;
}

/** The column's JSON with every digit safe from rounding; NULL where it holds none. */
export function exactJson(column: string): string {
  const json = ident(column);
  // The number appended lets every match start where the last one ended, so that none starts inside a string.
  const quoted = `regexp_replace(${json} || ' 0', ${literal(UP_TO_NUMBER)}, ${literal(`\\1"${MARK}\\2"`)}, 'g')`;
  return `case when ${holdsObject(column)} or json_valid(${json}) then
    case when regexp_matches(${json}, ${literal(FRAGILE_NUMBER)}) then left(${quoted}, -5) else ${json} end end`;
}

/** A literal path that the engine's JSON functions follow key by key, whatever the keys hold. */
export function jsonPointer(keys: readonly string[]): string {
  return literal(keys.map((key) => `/${key.replaceAll('~', '~0').replaceAll('/', '~1')}`).join(''));
}

/** One parse of a document for all of its paths: a list of texts, and a list of their JSON types. */
export function extractAll(json: string, paths: readonly (readonly string[])[]): { texts: string; types: string } {
  const pointers = list(paths.map(jsonPointer));
  return { texts: `json_extract_string(${json}, ${pointers})`, types: `json_type(${json}, ${pointers})` };
}

/** Text taken from `exactJson`, with its numbers as they were written. */
export function unmarked(text: string): string {
  const marked = literal(`"${MARK}([^"]*)"|^${MARK}`);
  return `case when contains(${text}, ${literal(MARK)}) then regexp_replace(${text}, ${marked}, '\\1', 'g') else ${text} end`;
}
