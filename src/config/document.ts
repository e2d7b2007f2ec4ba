import {
  type Document,
  type ErrorCode,
  isAlias,
  isMap,
  isNode,
  isPair,
  isScalar,
  isSeq,
  LineCounter,
  type Pair,
  parseDocument,
  type Scalar,
  visit,
  type YAMLMap,
} from 'yaml';
import { LakefeedError, messageOf, type Problem } from '../core/errors.js';
import { type Environment, References } from './environment.js';
import type { Fault, Path } from './error.js';
import { isRule, WrittenRules } from './rules.js';

/** A problem whose line is known, so that a list of them can follow the file. */
export interface LineProblem extends Problem, Partial<Pick<Fault, 'path' | 'variable'>> {
  readonly line: number;
}

const SYNTAX_FIXES: Partial<Record<ErrorCode, string>> = {
  TAB_AS_INDENT: 'Indent with spaces.',
  BAD_INDENT: 'Line it up with its neighbours, and check that the brackets above it are closed.',
  MISSING_CHAR: 'Check the quotes, brackets and colons on this line and the one before.',
  BAD_DQ_ESCAPE: 'Use single quotes, in which a backslash is itself.',
  MULTIPLE_DOCS: 'Remove the --- line.',
};
const QUOTE_IT =
  'Check the indentation, and put quotes around a value that holds ": " or starts with one of * % @ " [ {.';

/** A YAML config file: its values, with the environment filled in, and the line that each is on. */
export class ConfigDocument {
  /** What keeps the file from being read at all: syntax, repeated keys, unset variables. */
  readonly problems: LineProblem[] = [];
  readonly #references: References;
  readonly #rules = new WrittenRules();
  readonly #lines = new LineCounter();
  readonly #document: Document;
  readonly #secondReadings = new Map<unknown, unknown>();

  constructor(
    private readonly file: string,
    source: string,
    environment: Environment,
  ) {
    this.#references = new References(source, environment);
    const options = { lineCounter: this.#lines, merge: true, prettyErrors: false, uniqueKeys: false };
    this.#document = parseDocument(this.#references.masked, options);
    // Errors after the first syntax error are mostly caused by it.
    const [error] = [...this.#document.errors, ...this.#document.warnings];
    if (error) {
      this.#refuse(
        error.pos[0],
        `this is not valid YAML: ${this.redact(error.message)}`,
        SYNTAX_FIXES[error.code] ?? QUOTE_IT,
      );
      visit(this.#document, { Scalar: (_, scalar) => this.#fill(scalar) });
      return;
    }
    visit(this.#document, {
      Scalar: (role, scalar, ancestors) => this.#read(scalar, role, ancestors),
      Alias: (_, alias) => {
        if (!alias.resolve(this.#document))
          this.#refuse(
            alias.range?.[0],
            'a value that starts with * names an anchor, and there is none of this name',
            'Put quotes around it.',
          );
      },
    });
    visit(this.#document, {
      Map: (_, map, ancestors) => {
        if (!this.#refuseSplitDecimal(map, ancestors)) this.#refuseRepeatedKeys(map);
      },
    });
  }

  value(): unknown {
    try {
      return this.#document.toJS() ?? {};
    } catch (cause) {
      const problem = { where: this.file, why: messageOf(cause), fix: 'Check its anchors, aliases and << merges.' };
      throw new LakefeedError('usage', problem, { cause });
    }
  }

  /**
   * Switches the value at a path between text and its typed form, such as `"2020"` and `2020`; false if it has no
   * untried form. Only the schema knows which is meant: YAML guesses the type, and environment values have none.
   */
  reread(path: Path): boolean {
    const { node } = this.#find(path);
    if (!isScalar(node) || !this.#secondReadings.has(node)) return false;
    node.value = this.#secondReadings.get(node);
    return this.#secondReadings.delete(node);
  }

  /** The line of a setting, or of the nearest one around it that the file has. */
  lineOf(path: Path): number | undefined {
    const { offset } = this.#find(path);
    return offset === undefined ? undefined : this.#lines.linePos(offset).line;
  }

  readonly locate = (...path: Path): string => {
    const line = this.lineOf(path);
    const place = line === undefined ? this.file : `${this.file}:${line}`;
    return path.length === 0 ? place : `${place}: ${this.redact(path.map(String).join('.'))}`;
  };

  readonly redact = (text: string): string => this.#references.redact(text);

  readonly asWritten = this.#rules.asWritten;
  readonly redactRules = this.#rules.redactRules;

  #read(scalar: Scalar, role: number | string | null, ancestors: readonly unknown[]): void {
    const { value, source = '' } = scalar;
    if (typeof value === 'symbol') return;
    if (typeof value === 'string') {
      const { text, written, substitutions, unset } = this.#references.fill(value);
      const path = ancestors.filter(isPair).map(({ key }) => (isScalar(key) ? key.value : key));
      if (isRule(path)) this.#rules.add(text, written, substitutions);
      for (const name of unset) {
        this.#refuse(
          scalar.range?.[0],
          `the environment variable ${name} is not set`,
          `Set it, or give a default: \${${name}:-value}.`,
          name,
        );
      }
      scalar.value = text;
      if (text !== value && /^(true|false|-?(0|[1-9]\d*)(\.\d+)?)$/.test(text))
        this.#secondReadings.set(scalar, JSON.parse(text));
    } else if (role === 'key') {
      scalar.value = source;
    } else if (value === null) {
      // `nulls: [NULL]` means the word, and `orders:` with nothing after it a stream with no settings.
      if (typeof role === 'number') this.#secondReadings.set(scalar, source);
      else if (source === '') this.#secondReadings.set(scalar, {});
    } else {
      // Try text first where a number would lose digits, as with 007 or 1.50.
      const [first, second] = JSON.stringify(value) === source ? [value, source] : [source, value];
      scalar.value = first;
      this.#secondReadings.set(scalar, second);
    }
  }

  /** After a syntax error, what was parsed still says where the lake is. */
  #fill(scalar: Scalar): void {
    if (typeof scalar.value === 'string') scalar.value = this.#references.fill(scalar.value).text;
  }

  /** In `{ total: decimal(12,2) }`, YAML ends the value at the comma. */
  #refuseSplitDecimal({ flow, items }: YAMLMap, ancestors: readonly unknown[]): boolean {
    const textOf = (node: unknown): string => (isScalar(node) ? String(node.value) : '');
    if (!flow || !ancestors.some((node) => isPair(node) && textOf(node.key) === 'columns')) return false;
    const count = this.problems.length;
    for (const [index, { value }] of items.entries()) {
      const type = `${textOf(value)},${textOf(items[index + 1]?.key)}`;
      if (!isScalar(value) || !/^(decimal|numeric) ?\(\d+,\d+\)$/i.test(type)) continue;
      this.#refuse(
        value.range?.[0],
        `inside { }, the comma in ${type} ends the value`,
        `Put quotes around it: "${type}".`,
      );
    }
    return this.problems.length > count;
  }

  #refuseRepeatedKeys(map: YAMLMap): void {
    const firstLines = new Map<unknown, number>();
    for (const { key } of map.items) {
      if (!isScalar(key) || typeof key.value !== 'string') continue;
      const first = firstLines.get(key.value);
      if (first === undefined) firstLines.set(key.value, this.#lines.linePos(key.range?.[0] ?? 0).line);
      else
        this.#refuse(
          key.range?.[0],
          `"${this.redact(key.value)}" is already set on line ${first}`,
          'Merge the two, or remove one.',
        );
    }
  }

  #refuse(offset = 0, why: string, fix: string, variable?: string): void {
    const { line } = this.#lines.linePos(offset);
    this.problems.push({ line, where: `${this.file}:${line}`, why, fix, variable });
  }

  #find(path: Path): { node: unknown; offset: number | undefined } {
    let node: unknown = this.#document.contents;
    let offset: number | undefined;
    for (const step of path) {
      const parent = this.#resolved(node);
      const pair = this.#pairsOf(parent).find(({ key }) => isScalar(key) && key.value === step);
      node = isSeq(parent) ? parent.items[Number(step)] : pair?.value;
      const start = pair?.key ?? node;
      offset = (isNode(start) ? start.range?.[0] : undefined) ?? offset;
    }
    return { node: this.#resolved(node), offset };
  }

  /** A map's own pairs, then those that it merges in with `<<`. */
  #pairsOf(node: unknown, within: readonly unknown[] = []): Pair[] {
    if (!isMap(node) || within.includes(node)) return [];
    const merged = node.items
      .filter(({ key }) => isScalar(key) && typeof key.value === 'symbol')
      .flatMap(({ value }) => (isSeq(value) ? value.items : [value]));
    return [...node.items, ...merged.flatMap((source) => this.#pairsOf(this.#resolved(source), [...within, node]))];
  }

  #resolved(node: unknown): unknown {
    return isAlias(node) ? node.resolve(this.#document) : node;
  }
}
