import { streamConfig } from '../../config/config.js';
import type { Connector } from '../../lake/connector.js';
import { cursorTable } from '../../lake/stored/cursor.js';

export const database: Connector = {
  kind: 'database',
  isUsed: (config) => Object.values(config.streams).some((stream) => stream.database),
  describe: (config, stream) => streamConfig(config, stream).database?.table,
  async readersNow({ config, lake }, streams) {
    const polling = Object.entries(config.streams).filter(([, stream]) => stream.database);
    if (polling.length === 0) return new Map();
    const { positionOf } = await import('./position.js');
    const readers = streams.map(async (stream): Promise<[string, string[]]> => {
      const { table } = positionOf(await lake.snapshot(cursorTable(stream))) ?? {};
      return [stream, polling.filter(([, { database }]) => database?.table === table).map(([name]) => name)];
    });
    return new Map(await Promise.all(readers));
  },
  open: async (context, sink) => ({ job: (await import('./job.js')).databaseJob(context, sink) }),
};
