import { z } from 'zod';
import { alertsSchema } from './alerts.js';
import { chartSettings } from './charts.js';
import { tableName } from './common.js';
import { forecastSettings } from './forecast.js';
import { goldSchema } from './gold.js';
import { kafkaSchema } from './kafka.js';
import { serverSchema } from './server.js';
import { streamSchema } from './stream.js';
import { upkeepSchema } from './upkeep.js';

const engineSchema = z.strictObject({
  threads: z.int().min(1).optional().describe('Threads for SQL. The default is one a core.'),
  memory: z
    .string()
    .regex(/^\d+(\.\d+)? ?[MG]i?B$/, 'expected a size such as 512MB or 2GB')
    .optional()
    .describe("Past this, SQL spills to disk. The default is half of the machine's memory, at most 4GiB."),
});

export const projectSchema = z.strictObject({
  landing: z.string().min(1).default('landing').describe('The folder that people drop files in.'),
  lake: z.string().min(1).default('lake').describe('Where the tables are kept.'),
  checkpoints: z.string().min(1).default('checkpoints').describe('Where batch logs are written, for people.'),
  engine: engineSchema.prefault({}).describe('Limits for the SQL engine.'),
  kafka: kafkaSchema.optional().describe('With a broker, records travel through a topic on their way to bronze.'),
  server: serverSchema.prefault({}).describe('The dashboard and API.'),
  streams: z.record(tableName, streamSchema).default({}).describe('Streams by name. Landed files can create others.'),
  gold: z.record(tableName, goldSchema).default({}).describe('Gold tables by name.'),
  ...forecastSettings,
  ...chartSettings,
  alerts: alertsSchema.prefault({}).describe('Where alerts are sent.'),
  upkeep: upkeepSchema.prefault({}).describe('Compaction, vacuum and log clean-up.'),
});
