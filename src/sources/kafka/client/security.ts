import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { type ConnectionOptions, createSecureContext } from 'node:tls';
import type { SASLOptions } from 'kafkajs';
import type { Config } from '../../../config/config.js';
import { codeOf, LakefeedError, messageOf } from '../../../core/errors.js';

export interface Security {
  readonly ssl: ConnectionOptions | undefined;
  readonly sasl: SASLOptions | undefined;
}

/** Reads the certificates. Errors name the setting and never its value, which may be a key. */
export function readSecurity({ kafka, dir, locate }: Config): Security {
  const { tls = false, sasl } = kafka ?? {};
  if (typeof tls === 'boolean') return { ssl: tls ? {} : undefined, sasl };

  const [ca, cert, key] = (['ca', 'cert', 'key'] as const).map((name) => {
    const value = tls[name];
    try {
      return value === undefined || value.includes('-----BEGIN') ? value : readFileSync(resolve(dir, value), 'utf8');
    } catch (error) {
      const why = `the file cannot be read (${codeOf(error)})`;
      const fix = 'Give the path of a PEM file, relative to the project, or the PEM text itself.';
      throw new LakefeedError('usage', { where: locate('kafka', 'tls', name), why, fix });
    }
  });
  try {
    return { ssl: { secureContext: createSecureContext({ ca, cert, key, passphrase: tls.passphrase }) }, sasl };
  } catch (error) {
    const why = `the certificate or key cannot be used (${messageOf(error)})`;
    const fix = 'Check that cert and key are PEM and belong together, and the passphrase.';
    throw new LakefeedError('usage', { where: locate('kafka', 'tls'), why, fix });
  }
}
