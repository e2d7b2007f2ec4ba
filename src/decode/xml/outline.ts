/** What a document has shown of its structure so far: a tree with one node for each path of elements or attributes. */
import { foldName } from '../../core/names.js';
import { LIMITS, tooManyColumns } from '../errors.js';
import { localName } from './parser.js';

const MOST_NODES = 4 * LIMITS.columns;

export class Node {
  /** By their names as written. Two prefixes of one namespace lead to the same node. */
  readonly byName = new Map<string, Node>();
  readonly children: Node[] = [];
  /** Without a prefix, unless a sibling would have the same: then `dc:title`, or `@id` for an attribute. */
  label: string;
  /** Whether any one parent has it more than once. */
  repeats = false;
  hasText = false;
  /** Whether any one of these elements has both text and elements in it. */
  isMixed = false;
  /** The number of the element in which it was last seen. */
  lastParent = -1;

  constructor(
    readonly name: string,
    readonly namespace: string | undefined,
    readonly isAttribute: boolean,
    readonly parent?: Node,
  ) {
    this.label = name;
  }

  get elements(): Node[] {
    return this.children.filter(({ isAttribute }) => !isAttribute);
  }

  /** From the root element. */
  get path(): string {
    return this.parent?.parent ? `${this.parent.path}.${this.label}` : this.label;
  }

  /** Whether it is named as one of its parent's kind: `order` in `orders` or `OrderList`, `entry` in `entries`. */
  get isItem(): boolean {
    const [one, many] = [foldName(this.name), foldName(this.parent?.name ?? '')];
    const plurals = [`${one}s`, `${one}es`, one.replace(/y$/, 'ies'), `${one}list`, `listof${one}`, `arrayof${one}`];
    return !this.isAttribute && many !== one && plurals.includes(many);
  }

  /** This node and all below it. */
  all(): Node[] {
    return [this, ...this.children.flatMap((child) => child.all())];
  }
}

export class Outline {
  /** Its one child is the root element. */
  readonly document = new Node('', undefined, false);
  /** Told of a node of which something new is known. */
  onNews: (node: Node, news: 'added' | 'changed') => void = () => undefined;
  #nodes = 0;

  get root(): Node | undefined {
    return this.document.children[0];
  }

  /** The node for a name that its parent has not had before. `key` is what `byName` is to know it by. */
  add(parent: Node, key: string, written: string, namespace: string | undefined, isAttribute: boolean): Node {
    if (++this.#nodes > MOST_NODES) throw tooManyColumns();
    const name = localName(written);
    const namesakes = parent.children.filter((child) => child.name === name);
    let node = namesakes.find((other) => other.namespace === namespace && other.isAttribute === isAttribute);
    if (!node) {
      node = new Node(name, namespace, isAttribute, parent);
      this.#written.set(node, written);
      parent.children.push(node);
      if (namesakes.length > 0) this.#tellApart([...namesakes, node]);
      this.onNews(node, 'added');
    }
    parent.byName.set(key, node);
    return node;
  }

  mark(node: Node, fact: 'repeats' | 'isMixed'): void {
    node[fact] = true;
    this.onNews(node, 'changed');
  }

  readonly #written = new Map<Node, string>();

  #tellApart(namesakes: readonly Node[]): void {
    for (const node of namesakes) {
      const written = this.#written.get(node) ?? node.name;
      const hasTwin = namesakes.some((other) => other !== node && other.isAttribute === node.isAttribute);
      const hasElement = node.isAttribute && namesakes.some(({ isAttribute }) => !isAttribute);
      node.label = `${hasElement ? '@' : ''}${hasTwin ? written : node.name}`;
      this.onNews(node, 'changed');
    }
  }
}
