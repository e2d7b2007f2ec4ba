/** `${NAME}` and `${NAME:-default}` in a config file. `$${NAME}` is the text itself. */

export type Environment = Readonly<Record<string, string | undefined>>;

const REFERENCE = /\$(\$?)\{([A-Za-z_]\w*)(?::-([^}\n]*))?\}/g;

/** Private-use characters, which mean nothing to YAML. */
const STAND_IN = /\uE000(\d+)\uE001/g;

/** Shorter values are not redacted: they would match all over a message, and are unlikely to be secrets. */
const SHORTEST_REDACTED = 4;

interface Reference {
  readonly name: string;
  readonly value: string | undefined;
}

/**
 * Replaces each `${NAME}` with a placeholder before the YAML is parsed, and fills in the values afterwards. So
 * `${NAME}` works inside `{ ... }`, is ignored in comments, and its value is never parsed as YAML.
 */
export class References {
  readonly masked: string;
  readonly #references: Reference[] = [];
  readonly #used = new Map<string, string>();

  constructor(
    source: string,
    private readonly environment: Environment,
  ) {
    this.masked = source.replace(REFERENCE, (written, escape: string, name: string, fallback?: string) => {
      const value = escape ? written.slice(1) : environment[name] || (fallback ?? environment[name]);
      return `\uE000${this.#references.push({ name, value }) - 1}\uE001`;
    });
  }

  /** A piece of the masked text with its values filled in, and the variables that it names and that are not set. */
  fill(masked: string): { text: string; unset: string[] } {
    const unset: string[] = [];
    const text = masked.replace(STAND_IN, (standIn, index: string) => {
      const { name, value } = this.#references[Number(index)] ?? { name: '', value: standIn };
      if (value === undefined) unset.push(name);
      else if (value === this.environment[name]) this.#used.set(value, name);
      return value ?? standIn;
    });
    return { text, unset };
  }

  redact(text: string): string {
    const values = [...this.#used.keys()].filter((value) => value.length >= SHORTEST_REDACTED);
    const patterns = values
      .sort((a, b) => b.length - a.length)
      .map((value) => value.replace(/[\\^$.*+?()[\]{}|/]/g, '\\$&'));
    const named = text.replace(STAND_IN, (_, index: string) => `\${${this.#references[Number(index)]?.name}}`);
    if (patterns.length === 0) return named;
    const anyValue = new RegExp(`(?<![A-Za-z0-9])(?:${patterns.join('|')})(?![A-Za-z0-9])`, 'g');
    return named.replace(anyValue, (value) => `\${${this.#used.get(value)}}`);
  }
}
