/** The config's schema as plain data (JSON Schema): the one source of error hints and of the reference page. */
import { z } from 'zod';
import { unique } from '../core/collections.js';
import { DURATION } from '../core/duration.js';
import type { Path } from './error.js';
import { projectSchema } from './schema/project.js';

export type Shape = z.core.JSONSchema.JSONSchema;

let root: Shape | undefined;

export function projectShape(): Shape {
  return (root ??= z.toJSONSchema(projectSchema, { io: 'input', target: 'draft-7', unrepresentable: 'any' }));
}

/** The forms that a setting may take: one, unless it is a union. */
export function formsOf(shape: Shape): Shape[] {
  const options = shape.anyOf ?? shape.oneOf;
  if (options) return options.flatMap(formsOf);
  return Array.isArray(shape.type) ? shape.type.map((type) => ({ ...shape, type })) : [shape];
}

/** The named keys of a setting, in any of its forms. */
export function keysOf(shape: Shape): [string, Shape][] {
  return formsOf(shape).flatMap((form) => Object.entries(form.properties ?? {}) as [string, Shape][]);
}

/** What a list holds, or a map whose keys the user chooses. */
export function memberOf(form: Shape): Shape | undefined {
  const member = form.type === 'array' ? form.items : form.additionalProperties;
  return typeof member === 'object' && !Array.isArray(member) ? member : undefined;
}

export function shapeAt(path: Path): Shape {
  return path.reduce<Shape>((shape, step) => {
    const named = keysOf(shape).find(([key]) => key === step)?.[1];
    return (
      named ?? {
        anyOf: formsOf(shape)
          .map(memberOf)
          .filter((member) => member !== undefined),
      }
    );
  }, projectShape());
}

export interface Section {
  /** Such as `streams.<name>.read`; empty at the top. */
  readonly path: string;
  readonly shape: Shape;
}

/** Every place in a config that has named keys, parents first. */
export function sectionsOf(shape: Shape = projectShape(), path = ''): Section[] {
  const keys = keysOf(shape);
  const members = formsOf(shape).flatMap((form) => {
    const member = memberOf(form);
    const place = form.type === 'array' ? `${path}[]` : `${path}.<name>`;
    return member ? sectionsOf({ description: shape.description, ...member }, place) : [];
  });
  return [
    ...(keys.length > 0 ? [{ path, shape }] : []),
    ...keys.flatMap(([key, child]) => sectionsOf(child, path ? `${path}.${key}` : key)),
    ...members,
  ];
}

/** The fixed words that a setting takes: those of an enum, or of a pattern such as `^(a|b|c)$`. */
export function wordsOf(shape: Shape): string[] {
  return formsOf(shape).flatMap((form) => {
    const listed = form.enum ?? (form.const === undefined ? undefined : [form.const]);
    return listed?.map(String) ?? /^\^\(([a-z]+(?:\|[a-z]+)+)[|)]/.exec(form.pattern ?? '')?.[1]?.split('|') ?? [];
  });
}

/** What may be written for a setting, as phrases: `a whole number`, `a list`. Fixed words go through `quote`. */
export function phrasesOf(shape: Shape, quote = (word: string): string => word): string[] {
  return unique(
    formsOf(shape).flatMap((form) => {
      if (form.enum ?? form.const !== undefined) return wordsOf(form).map(quote);
      if (form.type === 'boolean') return ['true', 'false'].map(quote);
      if (form.pattern === DURATION.source) return ['a duration'];
      if (form.type === 'object') return [form.properties ? 'settings' : 'a map'];
      return [PHRASES[String(form.type)] ?? 'a value'];
    }),
  );
}

const PHRASES: Readonly<Record<string, string>> = {
  string: 'text',
  integer: 'a whole number',
  number: 'a number',
  array: 'a list',
  null: 'null',
};

/** `a, b or c`. */
export function either(phrases: readonly string[]): string {
  return [phrases.slice(0, -1).join(', '), phrases.at(-1)].filter(Boolean).join(' or ');
}
