import { streamConfig } from '../../config/config.js';
import type { Connector } from '../../lake/connector.js';
import { topicsOf } from './names.js';
import { intendedFiles } from './publish/intents.js';
import { checkRename, topicReaders } from './rename.js';
import { streamFolder } from './state-files.js';

export const kafka: Connector = {
  kind: 'topic',
  isUsed: (config) => config.kafka !== undefined,
  describe: (config, stream) =>
    config.kafka &&
    (streamConfig(config, stream).topic_pattern ?? (topicsOf(config, stream, []).join(', ') || undefined)),
  retains: ({ lake }) => intendedFiles(lake.storage),
  statePaths: (stream) => [streamFolder(stream)],
  readersNow: topicReaders,
  checkRename,
  open: async (context, sink) => (await import('./open.js')).openKafka(context, sink),
};
