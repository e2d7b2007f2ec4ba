/** Reads schemas from a Confluent Schema Registry, or from one with the same API. */
import { setTimeout as sleep } from 'node:timers/promises';
import type { ConnectionOptions } from 'node:tls';
import { z } from 'zod';
import type { RegistryConfig } from '../../../config/schema/kafka.js';
import { LakefeedError, messageOf } from '../../../core/errors.js';
import { backoff, type Backoff } from '../../../core/retry.js';
import { type Answer, basicAuthorization, call, describeStatus, publicPart } from '../../http/call.js';

const RETRY: Backoff = { firstMs: 100, longestMs: 2000 };
const TIMEOUT_MS = 15_000;
/** The registry's own code for an id that it does not have. A bare 404 may mean no more than a wrong `url`. */
const NO_SUCH_SCHEMA = 40403;

const registeredSchema = z.object({
  schema: z.string(),
  schemaType: z.string().nullish(),
  references: z.array(z.object({ name: z.string(), subject: z.string(), version: z.number() })).nullish(),
});

type Registered = z.output<typeof registeredSchema>;

/** A number, or a GUID from a message's header. */
export type SchemaId = number | string;

export interface RegisteredSchema {
  readonly type: string;
  readonly text: string;
  /** All that it refers to, however indirectly, by name. Each comes after those that it uses. */
  readonly references: ReadonlyMap<string, string>;
}

export interface RegistryOptions {
  readonly tls?: ConnectionOptions;
  /** How long an outage is waited out before the batch fails. */
  readonly patienceMs: number;
  readonly signal: AbortSignal;
}

export class RegistryClient {
  readonly name: string;

  constructor(
    private readonly config: RegistryConfig,
    private readonly options: RegistryOptions,
  ) {
    this.name = `the schema registry at ${publicPart(config.url)}`;
  }

  /** Undefined only if the registry itself says that it has no such schema. Throws if it cannot be asked. */
  async schema(id: SchemaId): Promise<RegisteredSchema | undefined> {
    const answer = await this.#get(`schemas/${typeof id === 'number' ? 'ids' : 'guids'}/${id}`);
    if (answer.status === 404 && answer.json.error_code === NO_SUCH_SCHEMA) return undefined;
    const found = this.#parse(answer, `the schema ${id}`);
    const references = new Map<string, string>();
    await this.#addReferences(found, references, new Set());
    return { type: found.schemaType ?? 'AVRO', text: found.schema, references };
  }

  async #addReferences({ references }: Registered, texts: Map<string, string>, met: Set<string>): Promise<void> {
    for (const { name, subject, version } of references ?? []) {
      if (met.has(name)) continue;
      met.add(name);
      // Messages outlive the subjects that they were written under.
      const answer = await this.#get(`subjects/${encodeURIComponent(subject)}/versions/${version}`, {
        deleted: 'true',
      });
      const found = this.#parse(answer, `version ${version} of the subject ${subject}`);
      await this.#addReferences(found, texts, met);
      texts.set(name, found.schema);
    }
  }

  #parse({ status, json }: Answer, what: string): Registered {
    const parsed = registeredSchema.safeParse(json);
    if (status === 200 && parsed.success) return parsed.data;
    const settings = status === 401 || status === 403 ? 'username and password' : 'url';
    const why = status === 200 ? 'its answer holds no schema' : describeStatus(status);
    throw this.#failure(`asked for ${what}, ${why}`, `Check kafka.schema_registry's ${settings}.`);
  }

  /** Tries again while the registry is away or overloaded. */
  async #get(path: string, query: Record<string, string> = {}): Promise<Answer> {
    const { url: base, username, password = '' } = this.config;
    const { tls, patienceMs, signal } = this.options;
    const url = new URL(base);
    url.pathname = `${url.pathname.replace(/\/+$/, '')}/${path}`;
    for (const [name, value] of Object.entries(query)) url.searchParams.set(name, value);
    const headers = {
      accept: 'application/vnd.schemaregistry.v1+json, application/json',
      ...(username !== undefined && { authorization: basicAuthorization(username, password) }),
    };
    const deadline = performance.now() + patienceMs;
    for (let failures = 1; ; failures++) {
      const answer = await call(url, { headers, tls, timeoutMs: TIMEOUT_MS, signal }).catch(messageOf);
      signal.throwIfAborted();
      if (typeof answer !== 'string' && answer.status < 500 && ![408, 429].includes(answer.status)) return answer;
      if (performance.now() >= deadline) {
        const why = typeof answer === 'string' ? answer : describeStatus(answer.status);
        throw this.#failure(`it cannot be reached (${why})`, 'Check that it is running, and kafka.schema_registry.');
      }
      await sleep(backoff(RETRY, failures), undefined, { signal });
    }
  }

  #failure(why: string, fix: string): LakefeedError {
    return new LakefeedError('unavailable', {
      where: this.name,
      why,
      fix: `${fix} The stream waits, and nothing is lost.`,
    });
  }
}
