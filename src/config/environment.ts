/** `${NAME}` and `${NAME:-default}` in a config file. `$${NAME}` is the text itself. */

export type Environment = Readonly<Record<string, string | undefined>>;

const REFERENCE = /\$(\$?)\{([A-Za-z_]\w*)(?::-([^}\n]*))?\}/g;

/** Private-use characters, which mean nothing to YAML. */
const STAND_IN = /\uE000(\d+)\uE001/g;

/** Shorter values are not redacted: they would match all over a message, and are unlikely to be secrets. */
const SHORTEST_REDACTED = 4;

/** A value of this length is redacted even in the middle of a word. */
const SHORTEST_UNMISTAKABLE = 8;

/** A value that was taken from the environment. */
export interface Substitution {
  readonly name: string;
  readonly value: string;
}

interface Reference {
  readonly name: string;
  readonly written: string;
  readonly value: string | undefined;
}

export interface Filled {
  readonly text: string;
  /** The same piece as the file has it. */
  readonly written: string;
  readonly substitutions: readonly Substitution[];
  /** The variables that it names and that are not set. */
  readonly unset: readonly string[];
}

/**
 * Replaces each `${NAME}` with a placeholder before the YAML is parsed, and fills in the values afterwards. So
 * `${NAME}` works inside `{ ... }`, is ignored in comments, and its value is never parsed as YAML.
 */
export class References {
  readonly masked: string;
  readonly #references: Reference[] = [];
  readonly #used: Substitution[] = [];

  constructor(
    source: string,
    private readonly environment: Environment,
  ) {
    this.masked = source.replace(REFERENCE, (written, escape: string, name: string, fallback?: string) => {
      const value = escape ? written.slice(1) : environment[name] || (fallback ?? environment[name]);
      return `\uE000${this.#references.push({ name, written, value }) - 1}\uE001`;
    });
  }

  /** A piece of the masked text with its values filled in. */
  fill(masked: string): Filled {
    const [unset, substitutions]: [string[], Substitution[]] = [[], []];
    const text = masked.replace(STAND_IN, (standIn, index: string) => {
      const { name, value } = this.#references[Number(index)] ?? { name: '', value: standIn };
      if (value === undefined) unset.push(name);
      else if (value === this.environment[name]) substitutions.push({ name, value });
      return value ?? standIn;
    });
    this.#used.push(...substitutions);
    const written = masked.replace(
      STAND_IN,
      (standIn, index: string) => this.#references[Number(index)]?.written ?? standIn,
    );
    return { text, written, substitutions, unset };
  }

  redact(text: string): string {
    const named = text.replace(STAND_IN, (_, index: string) => `\${${this.#references[Number(index)]?.name}}`);
    return withReferences(named, this.#used);
  }
}

/** Puts `${NAME}` back where a text holds one of these values. */
export function withReferences(text: string, substitutions: readonly Substitution[]): string {
  const names = new Map(substitutions.map(({ name, value }) => [value, name]));
  const patterns = [...names.keys()]
    .filter((value) => value.length >= SHORTEST_REDACTED)
    .sort((a, b) => b.length - a.length)
    .map((value) => {
      const pattern = value.replace(/[\\^$.*+?()[\]{}|/]/g, '\\$&');
      return value.length >= SHORTEST_UNMISTAKABLE ? pattern : `(?<![A-Za-z0-9])${pattern}(?![A-Za-z0-9])`;
    });
  if (patterns.length === 0) return text;
  return text.replace(new RegExp(patterns.join('|'), 'g'), (value) => `\${${names.get(value)}}`);
}
