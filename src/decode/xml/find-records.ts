/** Decides from a document's outline which of its elements are the records. Pure. */
import { foldName } from '../../core/names.js';
import { Unreadable } from '../errors.js';
import { identifies, isDetail, words } from '../json/wrapper.js';
import { listed } from '../remarks.js';
import type { KnownColumns } from '../shape.js';
import { Columns } from './columns.js';
import type { Node } from './outline.js';

/** These are matched against folded names. */
const RECORD = words('row record item entry');
const WRAPPER = words(`root data dataset dataroot document export feed channel rss envelope body report table batch
  \\w*(response|result|list|set|collection)`);
/** What may repeat beside the records. */
const DETAIL = words('link author contributor category head header param(eter)?s? columns? fields? tablestructure');

/** Undefined for an export with no records. Throws if the document has several lists that could be meant. */
export function findRecords(root: Node, known: KnownColumns, isLarge: boolean): Node | undefined {
  const candidates = byStructure(root, isLarge);
  const familiar = mostFamiliar(root, known);
  const [only, rival] = familiar.length === 1 ? familiar : candidates;
  if (rival) {
    const why = `it has several lists of records: ${listed(candidates.map(({ path }) => path))}`;
    throw new Unreadable(why, 'Set read.records to one of them, or to $ for the document as one record.');
  }
  return only;
}

/** The element that `read.records` names, with dots or slashes and with or without prefixes. */
export function namedRecords(root: Node, setting: string, isComplete: boolean): Node | undefined {
  const plain = (path: string): string =>
    path
      .replace(/^\$?[./]*/, '')
      .replace(/[^./]*:/g, '')
      .replaceAll('/', '.');
  const path = plain(setting);
  if (path === '') return root;
  const elements = root.all().filter(({ isAttribute }) => !isAttribute);
  const named = elements.find((node) => node.path === setting) ?? elements.find((node) => plain(node.path) === path);
  // The path of the list, as JSON would have it, means its items.
  const [item, other] = named?.elements ?? [];
  const isList = named && !named.repeats && !other && item?.isItem;
  if (named || !isComplete) return isList ? item : named;

  const parent = elements.findLast((node) => path.startsWith(`${plain(node.path)}.`));
  if (parent?.elements.every((node) => isBeside(node) || (isLeaf(node) && !node.repeats))) return undefined;
  const lists = elements.filter((node) => node.repeats || node.isItem);
  const fix = `Set read.records to a path that starts with the root element, such as ${listed((lists.length > 0 ? lists : [root]).map((node) => node.path))}.`;
  throw new Unreadable(`it has no element ${setting}`, fix);
}

function byStructure(node: Node, isLarge: boolean): Node[] {
  if (!isLarge && isRecord(node)) return [node];
  const all = listsIn(node, isLarge);
  const main = all.filter((list) => !isBeside(list, node));
  if (main.length > 0) return main;

  const [only, other] = node.elements.filter((child) => !isBeside(child, node));
  const [sole, second] = node.elements;
  if (sole && !second && (sole.repeats || sole.isItem)) return [sole];
  if (only && !other && !isLeaf(only) && (isWrapper(node) || node.children.length === 1))
    return byStructure(only, isLarge);
  if (all.length > 0 && (!only || isLarge || isWrapper(node))) return all;
  const isEmptyList = (one: Node): boolean => isPlural(one) && one.elements.length === 0 && !one.hasText;
  const isEmpty =
    node.children.length === 0
      ? !node.hasText
      : isEmptyList(node) || (isWrapper(node) && node.elements.some(isEmptyList));
  return isEmpty ? [] : [node];
}

/** The outermost elements with fields that repeat, or that are named as one of several. */
function listsIn(node: Node, isLarge: boolean): Node[] {
  return node.elements.flatMap((child) => {
    if (isLeaf(child) || child.isMixed) return [];
    const isNamed = child.isItem || (RECORD.test(foldName(child.name)) && isWrapper(node));
    if (child.repeats || isNamed) return [child];
    return !isLarge && isRecord(child) ? [] : listsIn(child, isLarge);
  });
}

/** An order with an id is one record, whatever lists it has. */
function isRecord(node: Node): boolean {
  return (
    !isWrapper(node) &&
    node.children.some((child) => isLeaf(child) && !child.repeats && identifies({ key: child.name }))
  );
}

function isWrapper(node: Node): boolean {
  return WRAPPER.test(foldName(node.name)) || isPlural(node) || node.children.some(({ isItem }) => isItem);
}

function isPlural({ name }: Node): boolean {
  return /[^sui]s$|list$/i.test(name);
}

function isLeaf({ children }: Node): boolean {
  return children.length === 0;
}

/** Whether it lies, below `top`, in what describes the document or its paging. */
function isBeside(node: Node, top = node.parent): boolean {
  if (node === top || !node.parent) return false;
  const isOwn = !node.isItem && (DETAIL.test(foldName(node.name)) || isDetail(node.name));
  return isOwn || isBeside(node.parent, top);
}

/** The elements that would give the most of the stream's columns, if those are most of what they would give. */
function mostFamiliar(root: Node, known: KnownColumns): Node[] {
  if (known.size === 0) return [];
  const scored = root
    .all()
    .filter((node) => !isLeaf(node))
    .map((node) => {
      const names = new Columns(node).headers().map(foldName);
      const score = names.filter((name) => known.has(name)).length;
      return { node, score: score * 2 > names.length && score * 2 > known.size ? score : 0 };
    });
  const best = Math.max(1, ...scored.map(({ score }) => score));
  return scored.filter(({ score }) => score === best).map(({ node }) => node);
}
