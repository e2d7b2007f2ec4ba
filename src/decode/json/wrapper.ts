/** Tells an object that only wraps its records, as the reply of an API does, from a record that has a list in it. */
import { foldName, snakeCase } from '../../core/names.js';
import { CLOSE_BRACKET, OPEN_BRACE, OPEN_BRACKET } from '../bytes/ascii.js';
import { Unreadable } from '../errors.js';
import type { KnownColumns } from '../shape.js';
import { COLUMN_NAMES } from './array-rows.js';
import { inside, isListOf, keysOf, type Member, membersOf } from './outline.js';

export const words = (list: string): RegExp => new RegExp(`^(${list.trim().split(/\s+/).join('|')})$`);

/** All of these are matched against folded names, so `total_count` and `TotalCount` are alike. */
const RECORDS = words('data records results? rows hits features value docs documents resultset payload response d');
/** An order has these too. */
const MAYBE_RECORDS = words('items values entries list content elements objects edges nodes');
const PAGING =
  words(`(total|row|record|result|item|page)?count total(pages|results|records|items|rows|hits|size|elements)
  (next|prev|previous|first|last|current|per)(page)?(token|url|link|cursor|uri)? page(s|size|number|info|token)? paging
  pagination cursors? offset limit skip start(at|index)? maxresults has(more|next|nextpage) incompleteresults numfound nhits
  continuationtoken odata\\w+ links meta(data)? requestid took timedout shards maxscore success ok errors? warnings?
  etag kind apiversion schema statuscode done`);
/** An envelope has these, and so may a record. */
const NEUTRAL =
  words(`status code message msg total size type object version name title description source url self href
  timestamp time date generated(at)? (last)?updated(at)? exported(at)? query parameters params info help license copyright
  crs bbox range majordimension index columns fields headers?`);
/** Those of them that only an envelope has, with their values: an order is `paid`, and its total has cents. */
const ENVELOPE =
  /^((status|code)="?(ok|success|true|[01]|2\d\d)\b|(total|size)=\d+$|(message|msg|version|generated(at)?|exported(at)?|query|param\w+|help|license|copyright|range|majordimension|index|columns|fields|headers?)=)/i;
const IDENTITY = /(^|_)(id|uuid|guid|no|nr|number|ref|reference|sku)$/;

/** Deeper than this, a list is part of a record. */
const MOST_LEVELS = 6;

/** How many members show whether an object holds records keyed by id. */
const KEYED_SAMPLE = 50;

export interface Contents {
  /** The dotted path of the one list, or object of records keyed by id, in a lone object. */
  readonly path: string;
  readonly isWrapped: boolean;
  /** What else the object holds, other than paging details. */
  readonly others: readonly string[];
}

interface Place extends Member {
  readonly path: string;
  /** The members beside it, and beside each object that it is in. */
  readonly beside: readonly (Member & { readonly path: string })[];
}

/** Undefined for an object that holds nothing like records. */
export function findRecords(bytes: Buffer, at: number, known: KnownColumns): Contents | undefined {
  if (isKeyed(bytes, at, known)) return { path: '', isWrapped: true, others: [] };
  const places = placesIn(bytes, at);
  const isNamed = ({ key }: Member): boolean => RECORDS.test(foldName(key)) || MAYBE_RECORDS.test(foldName(key));
  const hasColumns = ({ beside }: Place): boolean => beside.some(({ key }) => COLUMN_NAMES.test(key));
  const tables = places.filter(
    (place) => isListOf(bytes, place.start, OPEN_BRACKET) && (isNamed(place) || hasColumns(place)),
  );
  const all = [...tables, ...places.filter(({ start }) => isListOf(bytes, start, OPEN_BRACE))];
  const main = all.filter(({ path, key }) => !isDetail(path) && !(tables.length > 0 && COLUMN_NAMES.test(key)));
  const lists = main.length > 0 ? main : all;
  if (lists.length > 1) {
    if (membersOf(bytes, at).some(identifies)) return undefined;
    throw severalLists(lists.map(({ path }) => path));
  }

  const isEmpty = ({ start }: Place): boolean => isListOf(bytes, start, CLOSE_BRACKET);
  const place =
    lists[0] ?? places.find((one) => isEmpty(one) && showsWrapper(bytes, one)) ?? keyedPlace(bytes, places, known);
  if (!place) return undefined;
  const others = place.beside.filter(({ key }) => !PAGING.test(foldName(key)) && !COLUMN_NAMES.test(key));
  const habit = habitOf(bytes, at, place, known);
  // `{"status": "ok", "tags": []}` is a record: nothing shows that the list is one of records.
  if (isEmpty(place) && !(habit ?? (isNamed(place) || others.length === 0))) return undefined;
  return { path: place.path, isWrapped: habit ?? showsWrapper(bytes, place), others: others.map(({ path }) => path) };
}

/** Whether a path lies in the paging details of a reply, as `links` and `schema.fields` do. */
export function isDetail(path: string): boolean {
  return path.split('.').some((step) => PAGING.test(foldName(step)));
}

export function severalLists(paths: readonly string[]): Unreadable {
  const why = `it has several arrays of records: ${paths.slice(0, 10).join(', ')}`;
  return new Unreadable(why, 'Set read.records to one of them, or to $ for the document as one record.');
}

function showsWrapper(bytes: Buffer, { key, beside }: Place): boolean {
  const names = beside.map((member) => foldName(member.key));
  const paging = names.filter((name) => PAGING.test(name)).length;
  const foreign = names.filter((name) => !PAGING.test(name) && !NEUTRAL.test(name)).length;
  const isNamed = RECORDS.test(foldName(key));
  if (beside.some(identifies)) return isNamed && paging > foreign;
  const mayBeNamed = MAYBE_RECORDS.test(foldName(key));
  if (isNamed || (paging > 0 && paging + Number(mayBeNamed) > foreign)) return true;
  return beside.every(({ key: name, start, end }) =>
    ENVELOPE.test(`${foldName(name)}=${bytes.toString('latin1', start, Math.min(end, start + 40))}`),
  );
}

export function identifies({ key }: Pick<Member, 'key'>): boolean {
  return IDENTITY.test(snakeCase(key)) && !PAGING.test(foldName(key));
}

/** Whether the stream's columns show that it unwraps such objects, or that it takes them whole. */
function habitOf(bytes: Buffer, at: number, place: Place, known: KnownColumns): boolean | undefined {
  if (known.size === 0) return undefined;
  const outer = keysOf(bytes, at).map(foldName);
  const inner = isListOf(bytes, place.start, OPEN_BRACE) ? keysOf(bytes, inside(bytes, place.start)).map(foldName) : [];
  const areKnown = (names: readonly string[]): boolean =>
    names.filter((name) => known.has(name)).length * 2 > names.length;
  if (areKnown(inner.filter((name) => !outer.includes(name)))) return true;
  if (areKnown(outer) && known.has(foldName(place.path.split('.')[0] ?? ''))) return false;
  return areKnown(inner) ? true : undefined;
}

/** Every member of an object, and of the objects in it. */
function placesIn(bytes: Buffer, at: number, above?: Place, level = 1): Place[] {
  const prefix = above ? `${above.path}.` : '';
  const members = membersOf(bytes, at, 500).map((member) => ({ ...member, path: prefix + member.key }));
  return members.flatMap((member) => {
    const place = {
      ...member,
      get beside() {
        return [...(above?.beside ?? []), ...members.filter((other) => other !== member)];
      },
    };
    const isObject = bytes[member.start] === OPEN_BRACE && level < MOST_LEVELS;
    return [place, ...(isObject ? placesIn(bytes, member.start, place, level + 1) : [])];
  });
}

function keyedPlace(bytes: Buffer, places: readonly Place[], known: KnownColumns): Place | undefined {
  const objects = places.filter(({ path, start }) => bytes[start] === OPEN_BRACE && !isDetail(path));
  return objects.slice(0, 10).find(({ start }) => isKeyed(bytes, start, known));
}

/**
 * Whether an object maps ids to records, as `{"u1": {...}, "u2": {...}}` does. `{"billing": {...}, "shipping": {...}}`
 * does not, unless `read.records` names it.
 */
export function isKeyed(bytes: Buffer, at: number, known: KnownColumns, isNamed = false): boolean {
  const members = membersOf(bytes, at, KEYED_SAMPLE);
  const [first] = members;
  if (!first || members.some(({ start }) => bytes[start] !== OPEN_BRACE)) return false;
  const model = new Set(keysOf(bytes, first.start));
  const isAlike = ({ start, end }: Member): boolean => end < 0 || keysOf(bytes, start).some((key) => model.has(key));
  const areIds = members.every(({ key }) => /\d|^-|^[A-Z]{2,5}$/.test(key));
  const enough = isNamed ? (areIds ? 1 : 2) : areIds ? 2 : 5;
  if (members.length < enough || !members.every(isAlike)) return false;
  return !members.some(({ key }) => known.has(foldName(key)));
}
