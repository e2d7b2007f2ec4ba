/** Links to data files. Clients fetch these without their token, so each is signed for one file and for an hour. */
import { createHmac, randomBytes, timingSafeEqual } from 'node:crypto';
import { z } from 'zod';
import type { Clock } from '../../core/clock.js';
import { HttpError } from '../errors.js';

export const FILE_PATH = '/delta-sharing/file';
export const LIFETIME_MS = 3_600_000;

export const linkSchema = z.object({ file: z.string(), expires: z.string(), signature: z.string() });

export interface Links {
  sign(storagePath: string): { readonly path: string; readonly expires: number };
  /** The path in the storage that a link was signed for. */
  verify(link: z.infer<typeof linkSchema>): string;
}

/** The signing key is kept only in memory, so a new `Links` invalidates all earlier ones. */
export function signedLinks(clock: Clock): Links {
  const key = randomBytes(32);
  const signatureOf = (file: string, expires: string): string =>
    createHmac('sha256', key)
      .update(JSON.stringify([file, expires]))
      .digest('base64url');
  return {
    sign(storagePath) {
      // Clients escape URLs in their own ways, and none of them touches base64url.
      const file = Buffer.from(storagePath).toString('base64url');
      const expires = clock() + LIFETIME_MS;
      const signature = signatureOf(file, String(expires));
      return { path: `${FILE_PATH}?file=${file}&expires=${expires}&signature=${signature}`, expires };
    },
    verify({ file, expires, signature }) {
      const [given, wanted] = [Buffer.from(signature), Buffer.from(signatureOf(file, expires))];
      if (given.length !== wanted.length || !timingSafeEqual(given, wanted) || Number(expires) < clock()) {
        throw new HttpError(403, 'The link is not valid, or has expired. Query the table again.');
      }
      return Buffer.from(file, 'base64url').toString();
    },
  };
}
