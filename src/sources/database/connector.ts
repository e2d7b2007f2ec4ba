import { streamConfig } from '../../config/config.js';
import type { Connector } from '../../lake/connector.js';

export const database: Connector = {
  kind: 'database',
  isUsed: (config) => Object.values(config.streams).some((stream) => stream.database),
  describe: (config, stream) => streamConfig(config, stream).database?.table,
  open: async (context, sink) => ({ job: (await import('./job.js')).databaseJob(context, sink) }),
};
