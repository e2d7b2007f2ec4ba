/** A JSON Schema, read for the types that it states. Messages are not validated against it. */
import { validJson } from '../messages.js';
import type { Parameters } from '../typed/logical.js';
import type { Deserializer, Tabling } from '../typed/typed.js';
import { connectDeserializer, type ConnectSchema } from './schema.js';

interface Node {
  readonly $ref?: string;
  readonly type?: string | readonly string[];
  readonly title?: string;
  readonly format?: string;
  readonly properties?: Readonly<Record<string, Node>>;
  readonly additionalProperties?: Node;
  readonly items?: Node;
  readonly allOf?: readonly Node[];
  readonly oneOf?: readonly Node[];
  readonly anyOf?: readonly Node[];
  /** Kafka Connect's converter adds these, and puts the Connect schema's name in `title`. */
  readonly 'connect.type'?: string;
  readonly 'connect.parameters'?: Parameters;
}

const TYPES: Readonly<Record<string, string>> = { integer: 'int64', number: 'double', object: 'struct' };
const FORMATS: Readonly<Record<string, string>> = { date: 'date', 'date-time': 'timestamp' };

/** Definitions that use one another can spell out to any size. Past this many, the rest is inferred. */
const MOST_NODES = 20_000;

/** `references` are by the name under which `$ref` finds them. */
export function jsonSchemaDeserializer(
  text: string,
  references: ReadonlyMap<string, string>,
  tabling?: Tabling,
): Deserializer {
  const documents = new Map([...references].map(([name, own]) => [name, JSON.parse(own) as Node]));
  const root = JSON.parse(text) as Node;
  const convert = connectDeserializer(new Translator(documents).schemaOf(root, root, []), tabling);
  const { types } = convert(Buffer.from('null'));
  // Only Connect's values need rewriting. Any others go on as they are, to the fast path.
  if (!/"connect\.(type|index|parameters)"/.test(text)) return (json) => ({ json, types });
  return (bytes) => convert(validJson(bytes));
}

class Translator {
  #nodes = 0;

  constructor(private readonly documents: ReadonlyMap<string, Node>) {}

  /** `within` are the nodes around this one. What refers back to one of them states nothing. */
  schemaOf(node: Node | undefined, document: Node, within: readonly Node[]): ConnectSchema {
    if (typeof node !== 'object' || node === null || within.includes(node) || ++this.#nodes > MOST_NODES) return {};
    const inner = (other: Node | undefined, home = document): ConnectSchema =>
      this.schemaOf(other, home, [...within, node]);
    if (typeof node.$ref === 'string') return inner(...this.#follow(node.$ref, document));

    const [own, other] = [node.type ?? (node.properties ? 'object' : [])].flat().filter((type) => type !== 'null');
    const type = node['connect.type'] ?? (own === 'string' ? FORMATS[node.format ?? ''] : TYPES[own ?? '']) ?? own;
    const self: ConnectSchema = {
      type: other ? undefined : own === 'array' ? own : type,
      name: node.title?.includes('.') ? node.title : undefined,
      parameters: node['connect.parameters'],
      fields: Object.entries(node.properties ?? {}).map(([field, property]) => ({ ...inner(property), field })),
      items: node.items && inner(node.items),
      values: inner(node.additionalProperties),
    };
    const choices = [...(node.oneOf ?? []), ...(node.anyOf ?? [])].filter((choice) => choice?.type !== 'null');
    const chosen = either(choices.map((choice) => inner(choice)));
    const parts = [self, ...(node.allOf ?? []).map((part) => inner(part)), chosen].filter((part) => part.type);
    return { ...parts[0], fields: parts.flatMap(({ fields }) => fields ?? []) };
  }

  #follow(reference: string, document: Node): [node: Node | undefined, document: Node] {
    const [address = '', pointer = ''] = reference.split('#');
    const home = address === '' ? document : (this.documents.get(reference) ?? this.documents.get(address) ?? {});
    const keys = pointer
      .split('/')
      .slice(1)
      .map((key) => key.replaceAll('~1', '/').replaceAll('~0', '~'));
    return [keys.reduce<unknown>((node, key) => (node as Parameters | undefined)?.[key], home) as Node, home];
  }
}

/** Of several kinds of object, any may come, so each field is possible. Other mixtures state nothing. */
function either(choices: readonly ConnectSchema[]): ConnectSchema {
  const [first = {}, second] = choices;
  if (!second) return first;
  const isObject = choices.every(({ type }) => type === 'struct');
  return isObject ? { type: 'struct', fields: choices.flatMap(({ fields }) => fields ?? []) } : {};
}
