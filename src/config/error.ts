import { LakefeedError, present, type Problem } from '../core/errors.js';

/** The keys and list positions that lead to a setting. */
export type Path = readonly PropertyKey[];

export function valueAt(settings: unknown, path: Path): unknown {
  return path.reduce((value, key) => (value as Record<PropertyKey, unknown> | undefined)?.[key], settings);
}

export interface Fault extends Omit<Problem, 'where'> {
  readonly path: Path;
  /** The value is of the wrong kind altogether, as is text where a number belongs. */
  readonly misfit?: boolean;
  /** The environment variable whose absence is the fault. */
  readonly variable?: string;
}

/** A config that is refused. The message has a line for each problem. */
export class ConfigError extends LakefeedError {
  constructor(readonly problems: readonly Problem[]) {
    super('usage', present(problems[0], 'a problem'));
    const lines = problems.map((problem) => new LakefeedError('usage', problem).message);
    if (lines.length > 1) this.message = [`the config has ${lines.length} faults:`, ...lines].join('\n  ');
  }
}
