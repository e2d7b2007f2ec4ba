/** The dashboard's static files. They hold no data, so they need no token. */
import { readFile } from 'node:fs/promises';
import type { FastifyReply } from 'fastify';
import { z } from 'zod';
import { unlessMissing } from '../../core/errors.js';
import { HttpError } from '../errors.js';
import { type Route, route } from '../route.js';

/** Once built, this module lies in dist/, beside them. */
const FOLDER = new URL(import.meta.url.endsWith('.ts') ? '../../../dist/web/' : './web/', import.meta.url);

const TYPES = {
  'index.html': 'text/html',
  'app.js': 'text/javascript',
  'app.css': 'text/css',
  'icon.svg': 'image/svg+xml',
} as const;

async function send(reply: FastifyReply, file: keyof typeof TYPES): Promise<string> {
  const text = await unlessMissing(readFile(new URL(file, FOLDER), 'utf8'));
  if (text === undefined) throw new HttpError(404, 'The dashboard has not been built. Run: npm run build');
  reply.type(`${TYPES[file]}; charset=utf-8`);
  return text;
}

export const assetRoutes: readonly Route[] = [
  route({
    path: '/',
    id: 'getDashboard',
    summary: 'The dashboard',
    open: true,
    gives: { 'text/html': z.string() },
    handle: ({ reply }) => send(reply, 'index.html'),
  }),
  route({
    path: '/assets/:file',
    id: 'getAsset',
    summary: "The dashboard's script, styles and icon",
    open: true,
    params: z.object({ file: z.enum(['app.js', 'app.css', 'icon.svg']) }),
    gives: { '*/*': z.string() },
    handle: ({ reply, params }) => send(reply, params.file),
  }),
];
