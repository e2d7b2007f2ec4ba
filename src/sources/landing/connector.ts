import { streamConfig } from '../../config/config.js';
import type { Connector } from '../../lake/connector.js';
import { uploadKeysFolder } from './upload-paths.js';

export const landing: Connector = {
  kind: 'files',
  isUsed: () => true,
  describe: (config, stream) => [streamConfig(config, stream).files ?? `${stream}/**`].flat().join(', '),
  statePaths: (stream) => [uploadKeysFolder(stream)],
  readersNow: async (context, streams) => (await import('./readers.js')).fileReaders(context, streams),
  checkRename: async (context, from, to) => (await import('./readers.js')).checkRename(context, from, to),
  open: async (context, sink) => ({ job: (await import('./scanner.js')).landingJob(context, sink) }),
};
