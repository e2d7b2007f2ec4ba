import { streamConfig } from '../../config/config.js';
import type { Connector } from '../../lake/connector.js';
import { statePath } from './state.js';

export const url: Connector = {
  kind: 'url',
  isUsed: (config) => Object.values(config.streams).some((stream) => stream.url),
  describe(config, stream) {
    const settings = streamConfig(config, stream).url;
    // Any other part of an address may hold a credential.
    return settings && new URL(settings.href).hostname;
  },
  statePaths: (stream) => [statePath(stream)],
  open: async (context) => ({ job: (await import('./job.js')).urlJob(context) }),
};
