/** The tokens for SASL OAUTHBEARER: from an OAuth server, or signed with AWS credentials for MSK. */
import type { OauthbearerProviderResponse } from 'kafkajs';
import type { SaslConfig } from '../../../config/schema/kafka.js';
import { LakefeedError, messageOf } from '../../../core/errors.js';
import { basicAuthorization, call, describeStatus, publicPart } from '../../http/call.js';
import { lostConnection } from './errors.js';

/** Within the time that a connection has to be made. */
const TIMEOUT_MS = 8000;
/** A token is used for this share of its life, so that no session starts on one that is about to expire. */
const USED_SHARE = 0.5;
const ASSUMED_LIFE_MS = 60_000;

export type TokenProvider = () => Promise<OauthbearerProviderResponse>;

interface Token {
  readonly value: string;
  readonly lifeMs: number;
}

/** Connections that open at about the same time share a token. `where` names the setting. */
export function tokenProvider(sasl: SaslConfig, region: string | undefined, where: string): TokenProvider {
  let current: Promise<Token> | undefined;
  let renewAt = Infinity;
  return async () => {
    if (!current || Date.now() >= renewAt) {
      renewAt = Infinity;
      current = region === undefined ? fromServer(sasl, where) : fromAws(region, where);
      current.then(
        ({ lifeMs }) => (renewAt = Date.now() + lifeMs * USED_SHARE),
        () => (renewAt = 0),
      );
    }
    return { value: (await current).value, extensions: sasl.extensions };
  };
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
