import { z } from 'zod';
import { tableName } from './common.js';

const SHORTEST_EXPOSED_TOKEN = 16;

/** Whether a host name or address, with or without the brackets of IPv6, can only mean this machine. */
export function isLoopback(host: string): boolean {
  return /^(localhost|\[?::1\]?|127(\.\d{1,3}){3})$/i.test(host);
}

const tablePattern = z
  .string()
  .regex(
    /^(\*|(\*|bronze|silver|quarantine|gold|meta)\.[\p{Ll}\p{Lo}\p{M}\p{N}_*-]+)$/u,
    'expected a table such as gold.sales, or a pattern such as gold.*, "*.orders" or "*"',
  );

const tokenSchema = z.strictObject({
  token: z
    .string()
    .regex(/^[!-~]+$/, 'a token is ASCII text without spaces, and is not empty')
    .describe('The secret, sent as `Authorization: Bearer <token>`. Keep it in the environment: `"${BI_TOKEN}"`.'),
  tables: z
    .array(tablePattern)
    .describe('The tables that it may see, such as `gold.sales`. `*` stands for any text: `gold.*`, `"*.orders"`.'),
  upload: z
    .array(z.union([z.literal('*'), tableName]))
    .optional()
    .describe('The streams that it may upload files to, or `"*"` for all that take uploads.'),
});

export const serverSchema = z
  .strictObject({
    host: z.string().min(1).default('127.0.0.1').describe('The address to listen on. Beyond loopback, set `tokens`.'),
    port: z.int().min(0).max(65535).default(4680).describe('The port of the dashboard and API.'),
    tokens: z.array(tokenSchema).default([]).describe('Bearer tokens. Once there is one, all data needs one.'),
    allowed_hosts: z
      .array(z.string().regex(/^[\w.-]+$/, 'expected a host name alone, such as lake.example.org'))
      .default([])
      .describe('Further names under which the server is reached. Requests for any other name are refused.'),
    public_url: z
      .url({ protocol: /^https?$/, error: 'expected a URL such as https://lake.example.org' })
      .optional()
      .describe('The address that clients use, if a proxy stands in front. Links to shared files start with it.'),
  })
  .superRefine(({ host, tokens }, context) => {
    const refuse = (message: string, ...path: PropertyKey[]): void =>
      context.addIssue({ code: 'custom', message, path });
    const exposed = !isLoopback(host);
    if (exposed && tokens.length === 0) {
      refuse(`on ${host} anyone on the network could read the lake. Set server.tokens, or listen on 127.0.0.1`, 'host');
    }
    for (const [index, { token }] of tokens.entries()) {
      if (exposed && token.length < SHORTEST_EXPOSED_TOKEN) {
        const why = `beyond loopback a token needs at least ${SHORTEST_EXPOSED_TOKEN} characters`;
        refuse(`${why}. Make one with: openssl rand -hex 24`, 'tokens', index, 'token');
      }
      if (tokens.findIndex((other) => other.token === token) < index) {
        refuse('this token is listed twice. Give it one entry with all of its tables', 'tokens', index, 'token');
      }
    }
  });

export type ServerConfig = z.output<typeof serverSchema>;
