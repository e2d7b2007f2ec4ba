/** Failures injected from outside, by wrapping the storage interface. */
import type { Storage } from '../../../src/storage/storage.js';

const READS = ['read', 'list', 'walk', 'localize', 'scratch'] as const;
const WRITES = ['putIfAbsent', 'put', 'delete', 'deleteAll', 'move', 'upload'] as const;

export interface Operation {
  readonly name: string;
  readonly writes: boolean;
  readonly args: readonly unknown[];
}

/** `after`: the operation takes effect, and its caller is told that it failed. */
export type Moment = 'before' | 'after';

/** Calls `intercept` in place of each operation, with a function that performs it. */
export function intercepted(
  storage: Storage,
  intercept: (operation: Operation, perform: () => Promise<unknown>) => Promise<unknown>,
): Storage {
  const methods = [...READS, ...WRITES].map((name) => [
    name,
    (...args: unknown[]) => {
      const perform = () => Reflect.apply(storage[name], storage, args);
      return intercept({ name, writes: WRITES.includes(name as never), args }, perform);
    },
  ]);
  return { location: storage.location, ...Object.fromEntries(methods) };
}

/** Fails each operation for which `fault` returns `before` or `after`. */
export function failing(storage: Storage, fault: (operation: Operation) => Moment | undefined) {
  return intercepted(storage, async (operation, perform) => {
    const moment = fault(operation);
    if (!moment) return perform();
    if (moment === 'after') await perform();
    throw new Error(`injected failure ${moment} ${operation.name}`);
  });
}

export interface CrashPoint {
  /** Which operation, from 0, among the writes or among all. */
  readonly index: number;
  readonly among: 'writes' | 'all';
  readonly moment: Moment;
}

/** Simulates a crash: the chosen storage operation fails, and so does every later one. */
export function dying(storage: Storage, { index, among, moment }: CrashPoint) {
  let seen = 0;
  const state: { diedAt?: Operation; written: Operation[] } = { written: [] };
  const fault = (operation: Operation) => {
    if (state.diedAt) return 'before';
    const survives = (among === 'writes' && !operation.writes) || seen++ < index;
    if (operation.writes && (survives || moment === 'after')) state.written.push(operation);
    if (survives) return undefined;
    state.diedAt = operation;
    return moment;
  };
  return { storage: failing(storage, fault), state };
}
