import { createHash } from 'node:crypto';
import type { Config } from '../../config/config.js';
import type { Workers } from '../../lake/connector.js';
import type { Assignment } from './client/assignment.js';
import { topicOf } from './names.js';

export function workersOf(config: Config, currentAssignment: () => Assignment | undefined): Workers {
  return {
    partitions(stream) {
      const { partitions = {}, count = 1 } = currentAssignment() ?? {};
      const topic = topicOf(config, stream);
      return count > 1 && Object.hasOwn(partitions, topic) ? partitions[topic] : undefined;
    },
    owns(name) {
      const { index = 0, count = 1 } = currentAssignment() ?? {};
      return createHash('sha256').update(name).digest().readUInt32BE() % count === index;
    },
  };
}
