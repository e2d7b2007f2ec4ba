/** The entities that a document declares for itself. One that stands for plain text is expanded, within limits. */
import { Unreadable } from '../errors.js';

const LONGEST = 2 ** 16;
const DEEPEST = 16;
const LONGEST_DOCTYPE = 2 ** 20;

/** Comments are matched so that a declaration inside one is passed over. */
const DECLARATION = /<!--[^]*?(?:-->|$)|<!ENTITY\s+([^\s%"'<>]+)\s+(?:"([^"]*)"|'([^']*)'|SYSTEM|PUBLIC)/g;
const REFERENCE = /&(#?[^\s&;]+);/g;

/** A table for the parser to look entities up in. `used` is told the length of each that it finds. */
export function withEntities(
  predefined: Readonly<Record<string, string>>,
  doctype: string,
  used: (length: number) => void,
): Record<string, string> {
  if (doctype.length > LONGEST_DOCTYPE) throw new Unreadable('its DOCTYPE is longer than 1 MB', 'Leave it out.');
  const declared = new Map<string, string | undefined>();
  for (const [, name, double, single] of doctype.matchAll(DECLARATION)) {
    if (name !== undefined && !declared.has(name)) declared.set(name, double ?? single);
  }
  const expanded = new Map<string, string>();

  const expand = (name: string, depth: number): string => {
    const known = predefined[name] ?? expanded.get(name) ?? character(name);
    if (known !== undefined) return known;
    const value = declared.get(name);
    if (value === undefined) throw refusal(name, 'is not defined in the file itself, and no other is ever read');
    if (value.includes('<')) throw refusal(name, 'holds markup');
    if (depth > DEEPEST) throw refusal(name, `is nested deeper than the limit of ${DEEPEST} levels`);
    let { length } = value;
    const text = value.replace(REFERENCE, (reference, inner: string) => {
      const part = length > LONGEST ? '' : expand(inner, depth + 1);
      length += part.length - (length > LONGEST ? 0 : reference.length);
      return part;
    });
    if (length > LONGEST) throw refusal(name, `expands to more than the limit of ${LONGEST} characters`);
    used(text.length);
    expanded.set(name, text);
    return text;
  };

  return new Proxy(predefined, {
    get(_, name) {
      if (typeof name !== 'string' || !/^[^\s&<>]{1,100}$/.test(name)) return undefined;
      const text = expand(name, 1);
      used(text.length);
      return text;
    },
  });
}

function character(reference: string): string | undefined {
  const code = /^#(\d+|x[\da-f]+)$/i.test(reference) ? Number(`0${reference.slice(1)}`) : 0;
  const isSurrogate = code >= 0xd800 && code <= 0xdfff;
  return code > 0 && code <= 0x10ffff && !isSurrogate ? String.fromCodePoint(code) : undefined;
}

function refusal(name: string, why: string): Unreadable {
  return new Unreadable(`the entity &${name}; ${why}`, 'Deliver the file with its entities written out.');
}
