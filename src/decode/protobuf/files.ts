/** `.proto` files as text, parsed by protobufjs. */
import { createRequire } from 'node:module';
import protobuf from 'protobufjs';
import { mismatch } from '../typed/json-writer.js';

/** The fields of the types that a registry knows without a reference, beside Protobuf's own. */
const BUILT_IN: Readonly<Record<string, string>> = {
  'confluent.type.Decimal': 'bytes value, uint32 precision, int32 scale',
  'google.type.Color': 'float red, float green, float blue, google.protobuf.FloatValue alpha',
  'google.type.Date': 'int32 year, int32 month, int32 day',
  'google.type.Decimal': 'string value',
  'google.type.Fraction': 'int64 numerator, int64 denominator',
  'google.type.Interval': 'google.protobuf.Timestamp start_time, google.protobuf.Timestamp end_time',
  'google.type.LatLng': 'double latitude, double longitude',
  'google.type.LocalizedText': 'string text, string language_code',
  'google.type.Money': 'string currency_code, int64 units, int32 nanos',
  'google.type.Quaternion': 'double x, double y, double z, double w',
  'google.type.TimeOfDay': 'int32 hours, int32 minutes, int32 seconds, int32 nanos',
};

const STANDARD = ['any', 'duration', 'empty', 'field_mask', 'struct', 'timestamp', 'wrappers'];

/** A message type as a file declares it. A map field declares one too, which has no name here. */
interface Declared {
  readonly name?: string;
  readonly nested: Declared[];
}

export class ProtoFile {
  readonly #root = new protobuf.Root();
  readonly #package: string;
  readonly #declared: readonly Declared[];

  /** `references` are the files that it imports, by their paths. Throws if one is invalid. */
  constructor(text: string, references: ReadonlyMap<string, string>) {
    const root = this.#root;
    const parse = (source: string): protobuf.IParserResult => protobuf.parse(source, root, { keepCase: true });
    for (const name of STANDARD) root.addJSON(protobuf.common.get(`google/protobuf/${name}.proto`)?.nested ?? {});
    const own = [...references].filter(([path]) => !path.startsWith('google/protobuf/')).map(([, source]) => source);
    // Files that define options extend its messages.
    if ([text, ...own].some((source) => source.includes('descriptor.proto'))) {
      const descriptor = createRequire(import.meta.url)(
        'protobufjs/google/protobuf/descriptor.json',
      ) as protobuf.INamespace;
      root.addJSON(descriptor.nested ?? {});
    }
    own.forEach(parse);
    this.#package = parse(text).package ?? '';
    for (const [name, fields] of Object.entries(BUILT_IN)) if (!root.lookup(`.${name}`)) parse(builtIn(name, fields));
    root.resolveAll();
    this.#declared = declaredIn(text);
  }

  /** The message type at these indexes: `[1, 0]` is the first inside the file's second. */
  typeAt(indexes: readonly number[]): protobuf.Type {
    const names = [this.#package].filter(Boolean);
    let level = this.#declared;
    for (const index of indexes) {
      // Serializers count in protoc's descriptor, where each map has a type of its own. One that has only the text does not.
      const found = level[index]?.name ? level[index] : level.filter(({ name }) => name)[index];
      if (!found?.name) throw mismatch(`it has no message type at [${indexes.join(', ')}]`);
      names.push(found.name);
      level = found.nested;
    }
    return this.#root.lookupType(`.${names.join('.')}`);
  }
}

function builtIn(fullName: string, fields: string): string {
  const dot = fullName.lastIndexOf('.');
  const numbered = fields.split(', ').map((field, index) => `${field} = ${index + 1};`);
  return `syntax = "proto3"; package ${fullName.slice(0, dot)}; message ${fullName.slice(dot + 1)} { ${numbered.join(' ')} }`;
}

/** protobufjs keeps neither which file a type is from, nor the order of maps among nested types. */
function declaredIn(text: string): Declared[] {
  const tokenizer = protobuf.tokenize(text, false);
  const file: Declared = { nested: [] };
  /** For each open brace, the message that it is in. */
  const open: Declared[] = [];
  let [keyword, name]: (string | null)[] = [];
  for (let token = tokenizer.next(); token !== null; [keyword, name, token] = [name, token, tokenizer.next()]) {
    const parent = open.at(-1) ?? file;
    if (token === '}') open.pop();
    else if (token === '<' && name === 'map') parent.nested.push({ nested: [] });
    else if (token === '=' && keyword === 'group') parent.nested.push({ nested: [] });
    else if (token === '{') {
      const own = keyword === 'message' && name ? { name, nested: [] } : parent;
      if (own !== parent) parent.nested.push(own);
      open.push(own);
    }
  }
  return file.nested;
}
