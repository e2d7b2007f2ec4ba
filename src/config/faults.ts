/** Turns the schema's findings into what is wrong and what to do about it. No message repeats a value: it may be a secret. */
import type { z } from 'zod';
import { closest, didYouMean } from '../core/suggest.js';
import type { Fault, Path } from './error.js';
import { either, formsOf, keysOf, phrasesOf, sectionsOf, type Shape, shapeAt, wordsOf } from './shapes.js';

type Issue = z.core.$ZodIssue;

/** A placeholder message, which is replaced here by one that lists what the setting accepts. */
const MISFIT = 'misfit';

/** What other systems call our column types. */
const SYNONYMS = new Map(
  Object.entries({
    string: ['text', 'varchar', 'str'],
    boolean: ['bool'],
    int: ['integer', 'int32', 'smallint'],
    bigint: ['long', 'int64'],
    double: ['float', 'real', 'number', 'float64'],
    timestamp: ['datetime', 'timestamptz'],
  }).flatMap(([ours, theirs]) => theirs.map((word) => [word, ours])),
);

/** The message for a zod rule that has no custom one. */
export function plainMessage(issue: z.core.$ZodRawIssue): string | undefined {
  switch (issue.code) {
    case 'invalid_type':
    case 'invalid_value':
    case 'invalid_union':
      return MISFIT;
    case 'too_small':
      if (issue.origin === 'number') return `it must be ${issue.inclusive ? 'at least' : 'more than'} ${issue.minimum}`;
      return issue.minimum === 1 ? 'it must not be empty' : undefined;
    case 'too_big':
      return issue.origin === 'number'
        ? `it must be ${issue.inclusive ? 'at most' : 'less than'} ${issue.maximum}`
        : undefined;
    default:
      return undefined;
  }
}

export function faultsOf(issues: readonly Issue[], base: Path = []): Fault[] {
  return issues.flatMap((issue) => {
    const path = [...base, ...issue.path];
    if (issue.code === 'unrecognized_keys') return issue.keys.map((key) => unknownKey(path, key));
    if (issue.code === 'invalid_key') return [badName(path, issue.issues)];
    // For a union, report the errors of the alternative that has the value's basic type, such as list or map.
    const meant = issue.code === 'invalid_union' ? issue.errors.filter((form) => !form.some(rejectsOutline)) : [];
    const [nearest] = meant.toSorted((a, b) => a.length - b.length);
    return nearest ? faultsOf(nearest, path) : [badValue(path, issue)];
  });
}

function rejectsOutline({ code, path }: Issue): boolean {
  return path.length === 0 && (code === 'invalid_type' || code === 'invalid_value');
}

function unknownKey(parent: Path, key: string): Fault {
  const allowed = keysOf(shapeAt(parent)).map(([name]) => name);
  const homes = sectionsOf()
    .filter(({ shape }) => keysOf(shape).some(([name]) => name === key))
    .map(({ path }) => (path ? `under ${path}` : 'at the top level'));
  const misplaced = homes.length > 0 && closest(key, allowed) === undefined;
  const fix = misplaced ? `It belongs ${either(homes)}; check the indentation.` : didYouMean(key, allowed);
  return { path: [...parent, key], why: `there is no setting "${key}" here`, fix };
}

function badName(path: Path, [cause]: readonly Issue[]): Fault {
  return { path, why: `this name will not do: ${cause?.message ?? 'it is not valid'}` };
}

function badValue(path: Path, { input, message, code }: Issue): Fault {
  const shape = shapeAt(path);
  if (input === undefined && code !== 'custom') {
    return { path, why: 'it is missing', fix: `Add it. ${shape.description ?? ''}`.trim() };
  }
  const why = message === MISFIT ? `expected ${either(phrasesOf(shape))}, not ${kindOf(input)}` : message;
  const misfit = message === MISFIT || code === 'invalid_type';
  return { path, why, misfit, fix: typeof input === 'string' ? hintFor(input, shape, misfit) : undefined };
}

function hintFor(text: string, shape: Shape, misfit: boolean): string | undefined {
  const words = wordsOf(shape);
  const match = words.find((word) => word === SYNONYMS.get(text.toLowerCase())) ?? closest(text, words);
  if (match !== undefined && match !== text) return `Did you mean "${match}"?`;
  const takesList = formsOf(shape).some(({ type }) => type === 'array');
  return misfit && takesList ? 'A list goes in brackets, as in [a, b].' : undefined;
}

function kindOf(value: unknown): string {
  if (value === null) return 'nothing';
  if (typeof value === 'object') return Array.isArray(value) ? 'a list' : 'a map';
  if (typeof value === 'string') return 'this text';
  return typeof value === 'boolean' ? String(value) : `this ${typeof value}`;
}
