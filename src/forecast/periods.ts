/** The periods that a series can have. Each is numbered from the one that holds the start of 1970, in UTC. */
import type { PeriodName } from '../config/schema/forecast.js';
import { parseDuration } from '../core/duration.js';
import { present } from '../core/errors.js';
import type { Cycle } from './regression.js';

export const DAY_MS = 86_400_000;
const HOUR_MS = 3_600_000;
const WEEK_MS = 7 * DAY_MS;
const YEAR_DAYS = 365.25;

/** 1970 began on a Thursday, and weeks begin on Monday. */
const WEEK_ORIGIN_MS = -3 * DAY_MS;

export interface Period {
  readonly name: PeriodName;
  /** The calendar cycles that a series may follow, shortest first. The first is its season. */
  readonly cycles: readonly Cycle[];
  /** In milliseconds since the epoch. */
  startOf(index: number): number;
  /** SQL for the number of the period that holds a time, given in milliseconds since the epoch. */
  indexOf(milliseconds: string): string;
}

const MONTHS: Partial<Record<PeriodName, number>> = { month: 1, quarter: 3, year: 12 };
const LENGTHS_MS: Partial<Record<PeriodName, number>> = {
  second: 1000,
  minute: 60_000,
  hour: HOUR_MS,
  day: DAY_MS,
  week: WEEK_MS,
};

export function periodOf(name: PeriodName): Period {
  const months = MONTHS[name];
  return months ? inMonths(name, months) : fixed(name, present(LENGTHS_MS[name] ?? parseDuration(name), name));
}

function inMonths(name: PeriodName, months: number): Period {
  return {
    name,
    cycles: months < 12 ? [{ name: 'yearly', length: 12 / months }] : [],
    startOf: (index) => Date.UTC(1970, index * months),
    indexOf: (ms) => `floor(((year(epoch_ms(${ms})) - 1970) * 12 + month(epoch_ms(${ms})) - 1) / ${months})`,
  };
}

function fixed(name: PeriodName, length: number): Period {
  const origin = length === WEEK_MS ? WEEK_ORIGIN_MS : 0;
  const cycles = [
    ...(length <= 60_000 ? [{ name: 'hourly', length: HOUR_MS / length }] : []),
    { name: 'daily', length: DAY_MS / length },
    { name: 'weekly', length: WEEK_MS / length },
    { name: 'yearly', length: (YEAR_DAYS * DAY_MS) / length },
  ];
  return {
    name,
    cycles: cycles.filter((cycle) => cycle.length > 1).slice(0, 2),
    startOf: (index) => origin + index * length,
    indexOf: (ms) => `floor((${ms} - (${origin})) / ${length})`,
  };
}
