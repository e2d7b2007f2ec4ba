import { z } from 'zod';
import { duration, size } from './common.js';
import { readSchema } from './read.js';

export const uploadSchema = z.strictObject({
  max_size: size.prefault('1GB').describe('A larger upload is refused.'),
});

/** The settings of a stream that decide which landed files it takes, and how. */
export const landingSettings = {
  files: z
    .union([z.string().min(1), z.array(z.string().min(1))])
    .optional()
    .describe('Globs under landing. The default is `<name>/**`.'),
  read: readSchema.prefault({}).describe('Overrides for what is otherwise detected in each file.'),
  upload: z
    .union([z.boolean(), uploadSchema])
    .optional()
    .describe('`true` accepts files at `POST /api/streams/<name>`, and on the dashboard.'),
  max_files_per_batch: z.int().min(1).default(1000).describe('The most files that one batch takes.'),
  on_change: z
    .enum(['append', 'replace'])
    .default('append')
    .describe('A file replaced by other content: append its rows, or withdraw the old ones as `undo` does.'),
  settle: duration
    .prefault('2s')
    .describe('How long a file must be unchanged before an unfinished last line or document is taken as it is.'),
  settle_open: duration
    .prefault('1h')
    .describe('As `settle`, for an Azure blob that a writer may still have open, such as an append blob.'),
  after_load: z
    .enum(['keep', 'archive', 'delete'])
    .default('keep')
    .describe('What becomes of a file once its rows are durable and it has settled.'),
  archive_folder: z.string().min(1).default('.archive').describe('Where files are archived to, relative to landing.'),
};
