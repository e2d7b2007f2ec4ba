/** A stand-in for a schema registry on loopback: the calls that read schemas, behind basic authentication. */
import type { RequestListener } from 'node:http';
import { avroBytes } from './avro.js';
import { serveHttp } from './servers.js';

export const REGISTRY_PASSWORD = 'registry-hush-hush';

export class TestRegistry {
  readonly #schemas: object[] = [];
  readonly paths: string[] = [];
  /** While set, it is the answer to everything. 0 hangs up. */
  failing: number | undefined;
  url = '';

  static async start() {
    const registry = new TestRegistry();
    registry.url = await serveHttp(registry.answer);
    return registry;
  }

  get config() {
    return { url: this.url, username: 'key', password: REGISTRY_PASSWORD };
  }

  /** Gives the id. `references` are earlier ids, by the name under which this schema uses them. */
  add(schema: unknown, schemaType?: string, references: Record<string, number> = {}) {
    return this.#schemas.push({
      schema: schemaType === 'PROTOBUF' ? schema : JSON.stringify(schema),
      schemaType,
      references: Object.entries(references).map(([name, id]) => ({ name, subject: `shop/${id}`, version: 1 })),
    });
  }

  /** Gives a function that frames values of the schema. */
  avro(schema: unknown) {
    const id = this.add(schema);
    return (value: unknown) => frame(id, avroBytes(schema, value));
  }

  readonly answer: RequestListener = ({ url = '', headers, socket }, response) => {
    this.paths.push(url);
    if (this.failing === 0) return void socket.destroy();
    const isKnown = headers.authorization === `Basic ${btoa(`key:${REGISTRY_PASSWORD}`)}`;
    const [, id] = /^\/(?:schemas\/ids\/|schemas\/guids\/[0-]+|subjects\/shop%2F)(\d+)/.exec(url) ?? [];
    const found = this.#schemas[Number(id) - 1];
    response.statusCode = this.failing ?? (isKnown ? (found ? 200 : 404) : 401);
    const refusal = { error_code: response.statusCode === 404 && id ? 40403 : response.statusCode };
    response.end(JSON.stringify(response.statusCode === 200 ? found : refusal));
  };
}

export function frame(id: number, ...parts: (Uint8Array | string)[]) {
  const head = Buffer.alloc(5);
  head.writeInt32BE(id, 1);
  return Buffer.concat([head, ...parts.map((part) => Buffer.from(part))]);
}
