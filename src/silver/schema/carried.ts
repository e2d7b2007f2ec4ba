import type { AddFile } from '../../delta/actions.js';
import { boundOf, type BronzeRange } from '../range.js';
import type { Decisions } from '../state.js';
import { type PlanInput, planRead } from './plan.js';
import type { ReadPlan } from './read-plan.js';

/** How a landed file that spans batches is read, kept so that the rest of it is not sampled again for each. */
export interface Carried {
  readonly reading: ReadPlan;
  readonly delivery: number;
  readonly through: number;
}

export async function planOrCarry(input: PlanInput, decisions: Decisions, carried?: Carried): Promise<ReadPlan> {
  const { range } = input;
  return carried && applies(carried, range, decisions)
    ? { ...carried.reading, to: range.to }
    : planRead(input, decisions);
}

/** Undefined unless the reading ends inside a file. */
export function carriedOn({ rest, to }: BronzeRange, reading: ReadPlan): Carried | undefined {
  return rest && reading.to === to ? { reading, delivery: rest.delivery, through: rest.to } : undefined;
}

function applies(carried: Carried, { to, files, assigned }: BronzeRange, decisions: Decisions): boolean {
  if (to > carried.through || assigned) return false;
  const inside = (file: AddFile): boolean =>
    boundOf(file, '_delivery', 'min') === carried.delivery && boundOf(file, '_delivery', 'max') === carried.delivery;
  return (
    files.length > 0 && files.every(inside) && JSON.stringify(decisions) === JSON.stringify(carried.reading.decisions)
  );
}
