/** SASL OAUTHBEARER, with tokens from an OAuth server or signed with AWS credentials for MSK. */
import type { AuthenticationProviderArgs } from 'kafkajs';
import type { SaslConfig } from '../../../config/schema/kafka.js';
import { LakefeedError, messageOf } from '../../../core/errors.js';
import { basicAuthorization, call, describeStatus, publicPart } from '../../http/call.js';
import { lostConnection } from './errors.js';
import { Encoder } from './kafkajs.js';

/** Within the time that a connection has to be made. */
const TIMEOUT_MS = 8000;
/** A token is used for this share of its life, so that no session starts on one that is about to expire. */
const USED_SHARE = 0.5;
const ASSUMED_LIFE_MS = 60_000;

interface Token {
  readonly value: string;
  readonly lifeMs: number;
}

/** Signs connections in. Those that open at about the same time share a token. */
export class BearerSignIn {
  #token: Promise<Token> | undefined;
  #renewAt = 0;

  /** With a `region` it is for MSK. `where` names the setting. */
  constructor(
    private readonly sasl: SaslConfig,
    private readonly region: string | undefined,
    private readonly where: string,
  ) {}

  /** In place of kafkajs 2.2.4's own, which takes a broker's refusal of the token for success. */
  async authenticate({ saslAuthenticate }: AuthenticationProviderArgs): Promise<void> {
    const pairs = Object.entries({ auth: `Bearer ${(await this.#current()).value}`, ...this.sasl.extensions });
    const message = Buffer.from(`n,,\x01${pairs.map(([name, value]) => `${name}=${value}\x01`).join('')}\x01`);
    const answer = await saslAuthenticate({
      request: { encode: () => new Encoder().writeBytes(message).buffer },
      response: { decode: (bytes) => bytes, parse: (bytes) => bytes.toString() },
    });
    const [, status] = /"status"\s*:\s*"(\w+)"/.exec(String(answer)) ?? [];
    if (status === undefined) return;
    this.#renewAt = 0;
    const fix = "Check that its issuer, audience and scope are the broker's.";
    throw new LakefeedError('unavailable', { where: this.where, why: `the broker refused the token (${status})`, fix });
  }

  #current(): Promise<Token> {
    if (this.#token && Date.now() < this.#renewAt) return this.#token;
    const { sasl, region, where } = this;
    this.#renewAt = Infinity;
    this.#token = region === undefined ? fromServer(sasl, where) : fromAws(region, where);
    this.#token.then(
      ({ lifeMs }) => (this.#renewAt = Date.now() + lifeMs * USED_SHARE),
      () => (this.#renewAt = 0),
    );
    return this.#token;
  }
}

/** The client credentials grant. A server that is away counts as an outage of the broker, and is waited for. */
async function fromServer(sasl: SaslConfig, where: string): Promise<Token> {
  const { token_url = '', client_id = '', client_secret = '', scope } = sasl;
  const server = `the token endpoint ${publicPart(token_url)}`;
  const form = { grant_type: 'client_credentials', ...(scope !== undefined && { scope }) };
  const ask = (headers: object, more: object): ReturnType<typeof call> =>
    call(new URL(token_url), {
      headers: { accept: 'application/json', 'content-type': 'application/x-www-form-urlencoded', ...headers },
      body: String(new URLSearchParams({ ...form, ...more })),
      timeoutMs: TIMEOUT_MS,
    }).catch((error: unknown) => {
      throw lostConnection(`${server}: ${messageOf(error)}`);
    });

  const basic = await ask({ authorization: basicAuthorization(client_id, client_secret) }, {});
  // Servers differ on whether the header's parts are percent-encoded, and some take the secret only in the body.
  const { status, json } = [400, 401].includes(basic.status) ? await ask({}, { client_id, client_secret }) : basic;
  if (status === 200 && typeof json.access_token === 'string') {
    return { value: json.access_token, lifeMs: Number(json.expires_in) * 1000 || ASSUMED_LIFE_MS };
  }
  if (status >= 500 || status === 429) throw lostConnection(`${server}: ${describeStatus(status)}`);
  // Only OAuth's own codes are shown: the rest of an answer may repeat the request.
  const code = /^(invalid|unauthorized|unsupported|access)_[a-z_]+$/.exec(String(json.error))?.[0];
  throw new LakefeedError('unavailable', {
    where,
    why: `${server} gave no token: ${describeStatus(status)}${code ? ` (${code})` : ''}`,
    fix: 'Check token_url, client_id, client_secret and scope.',
  });
}

async function fromAws(region: string, where: string): Promise<Token> {
  const { generateAuthToken } = await import('aws-msk-iam-sasl-signer-js');
  try {
    const { token, expiryTime } = await generateAuthToken({ region });
    // The role's credentials may expire before the token does.
    return { value: token, lifeMs: Math.min(ASSUMED_LIFE_MS, expiryTime - Date.now()) };
  } catch (error) {
    const why = `no token could be signed (${messageOf(error)})`;
    const fix = 'Give lakefeed AWS credentials, as for the AWS CLI.';
    throw new LakefeedError('unavailable', { where, why, fix });
  }
}
