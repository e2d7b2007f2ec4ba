import { createHash } from 'node:crypto';
import type { Config } from '../../config/config.js';
import type { Assignment } from './client/assignment.js';
import { topicOf } from './names.js';

/**
 * How work is divided among the processes that share a lake. The answers are hints, and two workers may hold the same
 * for a moment: the commit rule keeps that safe. So a process that has not joined yet, or runs once, takes everything,
 * and never waits for a dead member's session to end.
 */
export interface Workers {
  /** The partitions of a stream's topic that this worker holds now; undefined for all of them. */
  partitions(stream: string): readonly number[] | undefined;
  /** This worker's place among the live ones, from 0. */
  place(): { readonly index: number; readonly count: number };
  /** Whether a job that one worker should do, such as a gold table, falls to this one. */
  owns(name: string): boolean;
}

export function workersOf(config: Config, currentAssignment: () => Assignment | undefined): Workers {
  const place = (): { index: number; count: number } => {
    const { index = 0, count = 1 } = currentAssignment() ?? {};
    return { index, count };
  };
  return {
    place,
    partitions(stream) {
      const { partitions = {}, count = 1 } = currentAssignment() ?? {};
      const topic = topicOf(config, stream);
      return count > 1 && Object.hasOwn(partitions, topic) ? partitions[topic] : undefined;
    },
    owns(name) {
      const { index, count } = place();
      return createHash('sha256').update(name).digest().readUInt32BE() % count === index;
    },
  };
}
