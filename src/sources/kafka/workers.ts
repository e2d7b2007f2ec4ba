import { createHash } from 'node:crypto';
import type { Config } from '../../config/config.js';
import type { Workers } from '../../lake/connector.js';
import type { Assignment } from './client/assignment.js';
import { topicOf } from './names.js';

export function workersOf(config: Config, currentAssignment: () => Assignment | undefined): Workers {
  return {
    partitions(stream) {
      const topic = topicOf(config, stream);
      return topic === undefined ? undefined : heldPartitions(currentAssignment(), topic);
    },
    owns(name) {
      const { index = 0, count = 1 } = currentAssignment() ?? {};
      return createHash('sha256').update(name).digest().readUInt32BE() % count === index;
    },
  };
}

/** Undefined for all of them. */
export function heldPartitions(assignment: Assignment | undefined, topic: string): number[] | undefined {
  const { partitions = {}, count = 1 } = assignment ?? {};
  return count > 1 && Object.hasOwn(partitions, topic) ? partitions[topic] : undefined;
}
