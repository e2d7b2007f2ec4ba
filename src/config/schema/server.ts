import { z } from 'zod';

export const serverSchema = z.strictObject({
  host: z.string().min(1).default('127.0.0.1').describe('The address to listen on.'),
  port: z.int().min(0).max(65535).default(4680).describe('The port of the dashboard and API.'),
});
