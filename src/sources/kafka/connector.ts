import { streamConfig } from '../../config/config.js';
import type { Connector } from '../../lake/connector.js';
import { topicsOf } from './names.js';
import { intendedFiles } from './publish/intents.js';

export const kafka: Connector = {
  kind: 'topic',
  isUsed: (config) => config.kafka !== undefined,
  describe: (config, stream) =>
    config.kafka &&
    (streamConfig(config, stream).topic_pattern ?? (topicsOf(config, stream, []).join(', ') || undefined)),
  retains: ({ lake }) => intendedFiles(lake.storage),
  open: async (context, sink) => (await import('./open.js')).openKafka(context, sink),
};
