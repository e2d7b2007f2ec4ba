/** One pass over a document. It adds to the outline, and builds the elements that are records. */
import { LIMITS, recordTooLong } from '../errors.js';
import type { Node, Outline } from './outline.js';
import { type Attributes, localName, type XmlHandler } from './parser.js';

/** An element or attribute of a record. */
export interface Element {
  readonly node: Node;
  /** Attributes first; then text and elements, in order. */
  readonly content: (Element | string)[];
}

interface Open {
  readonly node: Node;
  readonly number: number;
  readonly attributes: Attributes;
  /** Inside a record. */
  readonly element: Element | undefined;
  hasText: boolean;
  hasElements: boolean;
}

/** These are for parsers, and no part of the data. */
const PLUMBING = /^xmlns(:|$)|^xml:space$|:(nil|schemaLocation|noNamespaceSchemaLocation)$/;

/** `<field name="city">Oslo</field>` is the column `city`, as mysqldump and many others write it. */
const NAMED_BY_ATTRIBUTE = /^(field|column|col|cell|property|attribute)$/i;

/** PowerShell adds the .NET type. */
const DESCRIBES_FIELD = /^(name|Name|Type)$/;

/** What an element or attribute counts for in the size of a record, besides its text. */
const MARKUP_BYTES = 16;

export class Walk implements XmlHandler {
  /** Those that are complete. The caller takes them. */
  readonly records: Element[] = [];
  readonly #open: Open[] = [];
  #top: Open;
  #elements = 0;
  #count = 0;
  #size = 0;

  constructor(
    private readonly outline: Outline,
    /** Without it, the pass only learns. */
    private readonly record?: Node,
  ) {
    for (const node of outline.document.all()) node.lastParent = -1;
    this.#top = {
      node: outline.document,
      number: 0,
      attributes: {},
      element: undefined,
      hasText: false,
      hasElements: false,
    };
  }

  open(name: string, attributes: Attributes): void {
    const parent = this.#top;
    const given = (attributes.name ?? attributes.Name) && parent.number > 1 ? givenName(name, attributes) : undefined;
    const key = given === undefined ? name : `=${given}`;
    const node =
      parent.node.byName.get(key) ??
      this.outline.add(parent.node, key, given ?? name, this.#namespaceOf(name, attributes), false);
    if (node.lastParent === parent.number && !node.repeats) this.outline.mark(node, 'repeats');
    node.lastParent = parent.number;
    parent.hasElements = true;

    if (node === this.record) this.#size = 0;
    const element = node === this.record || parent.element ? { node, content: [] } : undefined;
    if (element) this.#add(parent.element, element, MARKUP_BYTES);
    this.#open.push(parent);
    this.#top = { node, number: ++this.#elements, attributes, element, hasText: false, hasElements: false };
    for (const attribute in attributes) {
      if (given === undefined || !DESCRIBES_FIELD.test(attribute))
        this.#attribute(attribute, attributes[attribute] ?? '');
    }
  }

  text(text: string): void {
    const top = this.#top;
    top.hasText ||= /\S/.test(text);
    if (top.element) this.#add(top.element, text, text.length);
  }

  close(): void {
    const { node, element, hasText, hasElements } = this.#top;
    node.hasText ||= hasText;
    if (hasText && hasElements && !node.isMixed) this.outline.mark(node, 'isMixed');
    this.#top = this.#open.pop() ?? this.#top;
    if (element && node === this.record) {
      this.records.push(element);
      this.#count++;
    }
  }

  #attribute(name: string, value: string): void {
    const { node: owner, element, attributes } = this.#top;
    if (PLUMBING.test(name) || (name.endsWith(':type') && /^xsd?:/.test(value))) return;
    const key = `@${name}`;
    const node =
      owner.byName.get(key) ??
      this.outline.add(owner, key, name, name.includes(':') ? this.#namespaceOf(name, attributes) : undefined, true);
    node.hasText = true;
    if (element) this.#add(element, { node, content: [value] }, MARKUP_BYTES + value.length);
  }

  #add(element: Element | undefined, content: Element | string, size: number): void {
    if ((this.#size += size) > LIMITS.recordBytes) throw recordTooLong(this.#count + 1);
    element?.content.push(content);
  }

  /** A prefix that is never declared stands for itself. */
  #namespaceOf(name: string, own: Attributes): string | undefined {
    const prefix = name.includes(':') ? name.slice(0, name.indexOf(':')) : undefined;
    const declaration = prefix === undefined ? 'xmlns' : `xmlns:${prefix}`;
    const scopes = [...this.#open, this.#top].map(({ attributes }) => attributes);
    return [...scopes, own].findLast((scope) => scope[declaration] !== undefined)?.[declaration] ?? prefix;
  }
}

function givenName(element: string, attributes: Attributes): string | undefined {
  // With more to say about itself, as in a schema, such an element is a record or a list's item.
  const others = Object.keys(attributes).filter(
    (name) => !DESCRIBES_FIELD.test(name) && name !== 'key' && !PLUMBING.test(name),
  );
  const isField = NAMED_BY_ATTRIBUTE.test(localName(element)) && others.length === 0;
  return (isField && (attributes.name ?? attributes.Name)?.replaceAll(':', ' ')) || undefined;
}
