/** Gold SQL that is kept in files (`sql_file`). Once read, it is treated as if the config had it under `sql`. */
import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { messageOf } from '../core/errors.js';
import { type Environment, References } from './environment.js';
import type { Fault } from './error.js';
import { WrittenRules } from './rules.js';
import type { GoldConfig, GoldSettings } from './schema/gold.js';
import { stampOf } from './stamps.js';
import { decodeText } from './text.js';

const QUOTED_OR_COMMENT = /'[^']*'|"[^"]*"|\$\$.*?\$\$|--[^\n]*|\/\*.*?\*\//gs;
const JINJA = /\{\{-?\s*\w+\s*[(.|}]|\{[%#]/;

export class SqlFiles {
  readonly faults: Fault[] = [];
  /** The SQL that has `${NAME}` in it, as it is written. */
  readonly rules = new WrittenRules();
  readonly stamps = new Map<string, string>();

  constructor(
    private readonly dir: string,
    private readonly environment: Environment,
  ) {}

  /** `sql` comes first whichever setting gave it, because a table's digest depends on the order. */
  resolve(name: string, { sql, ...others }: GoldSettings): GoldConfig {
    return { sql: sql ?? this.#read(name, others.sql_file ?? ''), ...others };
  }

  #read(name: string, file: string): string {
    const refuse = (why: string, fix: string, variable?: string): string => {
      this.faults.push({ path: ['gold', name, 'sql_file'], why: `${file} ${why}`, fix, variable });
      return '';
    };
    const path = resolve(this.dir, file);
    this.stamps.set(path, stampOf(path));
    let bytes: Uint8Array;
    try {
      bytes = readFileSync(path);
    } catch (cause) {
      const missing = (cause as NodeJS.ErrnoException).code === 'ENOENT';
      const why = missing ? 'does not exist' : `cannot be read (${messageOf(cause)})`;
      return refuse(why, "Give the path of a file, starting from the project's folder.");
    }
    // Line ends and the space around the text are evened out as they are in YAML, so that neither changes the digest.
    const source = decodeText(bytes)?.replace(/\r\n?/g, '\n');
    if (source === undefined) return refuse('is not UTF-8', 'Save it as UTF-8.');

    const references = new References(source, this.environment);
    const { text, written, substitutions, unset } = references.fill(references.masked);
    for (const variable of new Set(unset)) {
      refuse(
        `needs the environment variable ${variable}, which is not set`,
        `Set it, or give a default: \${${variable}:-value}.`,
        variable,
      );
    }
    const code = text.replace(QUOTED_OR_COMMENT, (token) => token.replace(/[^\n]/g, ' '));
    if (/^[\s;]*$/.test(code)) return refuse('has no SQL in it', 'Write a SELECT there.');
    const template = JINJA.exec(code);
    if (template) {
      return refuse(
        `has a Jinja template on line ${code.slice(0, template.index).split('\n').length}, and lakefeed runs plain SQL`,
        "Write gold.orders for {{ ref('orders') }}, silver.orders for {{ source('shop', 'orders') }}, and remove {{ config() }}.",
      );
    }
    this.rules.add(text.trim(), written.trim(), substitutions);
    return text.trim();
  }
}
