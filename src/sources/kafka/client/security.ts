import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { type ConnectionOptions, createSecureContext } from 'node:tls';
import type { Mechanism, SASLOptions } from 'kafkajs';
import type { Config } from '../../../config/config.js';
import type { KafkaConfig, SaslConfig, TlsConfig } from '../../../config/schema/kafka.js';
import { codeOf, LakefeedError, messageOf } from '../../../core/errors.js';
import { BearerSignIn } from './tokens.js';

export interface Security {
  readonly ssl: ConnectionOptions | undefined;
  readonly sasl: SASLOptions | Mechanism | undefined;
}

export function readSecurity(config: Config): Security {
  const { kafka } = config;
  if (!kafka) return { ssl: undefined, sasl: undefined };
  // MSK takes IAM only over TLS.
  const isImplied = kafka.sasl?.mechanism === 'aws-msk-iam' && !config.isWritten('kafka', 'tls');
  const tls = isImplied || kafka.tls;
  const ssl = typeof tls === 'boolean' ? (tls ? {} : undefined) : readTls(config, tls, 'kafka', 'tls');
  return { ssl, sasl: saslOf(kafka, config.locate('kafka', 'sasl')) };
}

export function registryTls(config: Config): ConnectionOptions | undefined {
  const tls = config.kafka?.schema_registry?.tls;
  return tls && readTls(config, tls, 'kafka', 'schema_registry', 'tls');
}

/** Reads the certificates. Errors name the setting at `path` and never its value, which may be a key. */
function readTls({ dir, locate }: Config, tls: TlsConfig, ...path: string[]): ConnectionOptions {
  const [ca, cert, key] = (['ca', 'cert', 'key'] as const).map((name) => {
    const value = tls[name];
    try {
      return value === undefined || value.includes('-----BEGIN') ? value : readFileSync(resolve(dir, value), 'utf8');
    } catch (error) {
      const why = `the file cannot be read (${codeOf(error)})`;
      const fix = 'Give the path of a PEM file, relative to the project, or the PEM text itself.';
      throw new LakefeedError('usage', { where: locate(...path, name), why, fix });
    }
  });
  try {
    return { secureContext: createSecureContext({ ca, cert, key, passphrase: tls.passphrase }) };
  } catch (error) {
    const why = `the certificate or key cannot be used (${messageOf(error)})`;
    const fix = 'Check that cert and key are PEM and belong together, and the passphrase.';
    throw new LakefeedError('usage', { where: locate(...path), why, fix });
  }
}

/** So that all of a run's connections share their tokens. */
const signIns = new WeakMap<SaslConfig, BearerSignIn>();

function saslOf({ sasl, brokers }: KafkaConfig, where: string): SASLOptions | Mechanism | undefined {
  if (!sasl) return undefined;
  const { mechanism, username = '', password = '' } = sasl;
  if (mechanism !== 'oauthbearer' && mechanism !== 'aws-msk-iam')
    return { mechanism, username, password } as SASLOptions;
  const region = mechanism === 'aws-msk-iam' ? (sasl.region ?? regionOf(brokers, where)) : undefined;
  const signIn = signIns.get(sasl) ?? new BearerSignIn(sasl, region, where);
  signIns.set(sasl, signIn);
  return {
    mechanism: 'oauthbearer',
    authenticationProvider: (args) => ({ authenticate: () => signIn.authenticate(args) }),
  };
}

function regionOf(brokers: readonly string[], where: string): string {
  const [, named] = /\.kafka[\w-]*\.([\w-]+)\.amazonaws\.com/.exec(brokers.join(' ')) ?? [];
  const region = named ?? process.env.AWS_REGION ?? process.env.AWS_DEFAULT_REGION;
  if (region) return region;
  throw new LakefeedError('usage', { where, why: "the brokers' names show no AWS region", fix: 'Add `region`.' });
}
