/** Rules and SQL may hold a secret from the environment, such as a salt. They run filled in, and are shown as written. */
import { type Substitution, withReferences } from './environment.js';

/** The settings under which all text is a rule or SQL, apart from an expectation's `else`. */
const RULE_SETTINGS: readonly unknown[] = ['sql', 'derive', 'expect', 'delete_when', 'default', 'map', 'replace'];

/** Whether the value at a path of the config is a rule or SQL. */
export function isRule(path: readonly unknown[]): boolean {
  return path.at(-1) !== 'else' && path.some((step) => RULE_SETTINGS.includes(step));
}

export class WrittenRules {
  /** From each rule that has a reference, as filled in, to how it is written. */
  readonly #written = new Map<string, string>();
  readonly #substitutions: Substitution[] = [];

  add(filled: string, written: string, substitutions: readonly Substitution[]): void {
    if (substitutions.length === 0) return;
    this.#written.set(filled, written);
    this.#substitutions.push(...substitutions);
  }

  /** A copy of some settings in which rules have `${NAME}` again. A text by itself is taken for a rule. */
  readonly asWritten = <T>(settings: T): T =>
    this.#written.size === 0 ? settings : (this.#restore(settings, typeof settings === 'string' ? ['sql'] : []) as T);

  /** For a message that may quote any part of a rule, as DuckDB's errors do. */
  readonly redactRules = (text: string): string => withReferences(text, this.#substitutions);

  #restore(value: unknown, path: readonly string[]): unknown {
    if (typeof value === 'string') return (isRule(path) ? this.#written.get(value) : undefined) ?? value;
    if (Array.isArray(value)) return value.map((element) => this.#restore(element, path));
    if (typeof value !== 'object' || value === null) return value;
    return Object.fromEntries(
      Object.entries(value).map(([key, member]) => [key, this.#restore(member, [...path, key])]),
    );
  }
}
