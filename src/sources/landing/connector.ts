import { streamConfig } from '../../config/config.js';
import type { Connector } from '../../lake/connector.js';

export const landing: Connector = {
  kind: 'files',
  isUsed: () => true,
  describe: (config, stream) => [streamConfig(config, stream).files ?? `${stream}/**`].flat().join(', '),
  readersNow: async (context, streams) => (await import('./readers.js')).fileReaders(context, streams),
  checkRename: async (context, from, to) => (await import('./readers.js')).checkRename(context, from, to),
  open: async (context, sink) => ({ job: (await import('./scanner.js')).landingJob(context, sink) }),
};
