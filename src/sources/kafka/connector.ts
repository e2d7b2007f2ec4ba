import type { Connector } from '../../lake/connector.js';
import { topicOf } from './names.js';
import { intendedFiles } from './publish/intents.js';

export const kafka: Connector = {
  kind: 'topic',
  isUsed: (config) => config.kafka !== undefined,
  describe: (config, stream) => config.kafka && topicOf(config, stream),
  retains: ({ lake }) => intendedFiles(lake.storage),
  open: async (context, sink) => (await import('./open.js')).openKafka(context, sink),
};
