/** From the element of a record to a JSON object, with a key for each column. */
import { groupBy } from '../../core/collections.js';
import type { Node } from './outline.js';
import type { Element } from './walk.js';

type Value = string | null | Value[] | { [key: string]: Value };

interface Column {
  readonly header: string;
  /** The header as JSON, with its colon. */
  readonly key: string;
  readonly isList: boolean;
}

/** The columns of the records at one node, as far as the outline has shown them. */
export class Columns {
  readonly #columns = new Map<Node, Column>();

  /** `lists` names the elements that are lists whether or not they repeat. */
  constructor(
    private readonly record: Node,
    private readonly lists: readonly string[] = [],
  ) {}

  /** Nested elements are flattened: `address.city`. A list is one column, of JSON. */
  toJson(record: Element): string {
    const members: string[] = [];
    this.#flatten(record, members);
    return `{${members.join()}}`;
  }

  headers(node = this.record): string[] {
    const { header, isList } = this.of(node);
    const children =
      node.isMixed && node !== this.record ? node.children.filter((one) => one.isAttribute) : node.children;
    const own = node.hasText || (node !== this.record && node.children.length === 0) ? [header] : [];
    return isList ? [header] : [...own, ...children.flatMap((child) => this.headers(child))];
  }

  of(node: Node): Column {
    let column = this.#columns.get(node);
    if (!column) this.#columns.set(node, (column = this.#describe(node)));
    return column;
  }

  #describe(node: Node): Column {
    const above = node === this.record || node.parent === this.record ? undefined : node.parent && this.of(node.parent);
    const path = above ? `${above.header}.${node.label}` : node.label;
    const isDeclared = !node.isAttribute && (this.lists.includes(node.label) || this.lists.includes(path));
    const isItem = above !== undefined && node.isItem;
    // `<tags><tag/></tags>` is the column `tags`.
    const header = isItem ? above.header : path;
    const isList = node !== this.record && (node.repeats || isItem || isDeclared);
    return { header, key: `${JSON.stringify(header)}:`, isList };
  }

  #flatten(element: Element, members: string[]): void {
    const { node, content } = element;
    const [only] = content;
    if (content.length === 1 && typeof only === 'string' && node.children.length === 0) {
      return void members.push(this.of(node).key + JSON.stringify(only));
    }
    const isRecord = node === this.record;
    const text = isRecord ? ownText(element) : textOf(element);
    const isBare = !isRecord && node.children.length === 0;
    if (isBare || text?.trim()) members.push(this.of(node).key + JSON.stringify(text));
    let lists: Element[] | undefined;
    for (const child of isRecord ? content : partsOf(element)) {
      if (typeof child === 'string') continue;
      if (this.of(child.node).isList) (lists ??= []).push(child);
      else this.#flatten(child, members);
    }
    for (const [list, items] of lists ? groupBy(lists, (item) => item.node) : []) {
      members.push(this.of(list).key + JSON.stringify(items.map((item) => this.#valueOf(item))));
    }
  }

  /** Inside a list. An element that has attributes too gives its text the key `value`. */
  #valueOf(element: Element): Value {
    const text = textOf(element);
    const { children, isMixed } = element.node;
    if (!children.some(({ isAttribute }) => isAttribute || !isMixed)) return text;
    const parts = partsOf(element).filter((part) => typeof part !== 'string');
    const members = [...groupBy(parts, ({ node }) => node)].map(([node, items]): [string, Value] => {
      const values = items.map((item) => this.#valueOf(item));
      return [node.label, this.of(node).isList ? values : (values[0] ?? null)];
    });
    const textKey = children.some(({ label }) => label === 'value') ? '#text' : 'value';
    return Object.fromEntries(text?.trim() ? [...members, [textKey, text]] : members);
  }
}

/** In running text, elements are part of the text. */
function partsOf({ node, content }: Element): readonly (Element | string)[] {
  return node.isMixed ? content.filter((part) => typeof part !== 'string' && part.node.isAttribute) : content;
}

function ownText({ content }: Element): string | null {
  let text = '';
  for (const part of content) if (typeof part === 'string') text += part;
  return text || null;
}

/** Running text keeps its markup: `a <b>bold</b> word`. */
function textOf(element: Element): string | null {
  const hasMarkup =
    element.node.isMixed && element.content.some((part) => typeof part !== 'string' && !part.node.isAttribute);
  return hasMarkup ? innerXml(element) : ownText(element);
}

function innerXml({ content }: Element): string {
  const parts = content.map((part) => {
    if (typeof part === 'string') return escaped(part);
    if (part.node.isAttribute) return '';
    const attributes = part.content.flatMap((one) =>
      typeof one !== 'string' && one.node.isAttribute
        ? ` ${one.node.name}="${innerXml(one).replaceAll('"', '&quot;')}"`
        : [],
    );
    const [tag, inner] = [part.node.name + attributes.join(''), innerXml(part)];
    return inner === '' ? `<${tag}/>` : `<${tag}>${inner}</${part.node.name}>`;
  });
  return parts.join('');
}

function escaped(text: string): string {
  return text.replaceAll('&', '&amp;').replaceAll('<', '&lt;');
}
