import { codeOf, LakefeedError, messageOf } from '../../../core/errors.js';

/** The broker has not answered for as long as the caller was willing to wait. */
export class BrokerAway extends LakefeedError {
  constructor(where: string, cause: unknown, waited: string) {
    const why = `no answer for ${waited} (${messageOf(cause)})`;
    const fix = 'Check that Kafka is running, and the settings kafka.brokers, tls and sasl. Nothing is lost.';
    super('unavailable', { where, why, fix }, { cause });
  }
}

/** The consumer group holds another application's offsets. */
export class ForeignGroup extends LakefeedError {}

/** The protocol's name for an error, such as `OFFSET_OUT_OF_RANGE`, however it has been wrapped. */
export function errorType(error: unknown): string | undefined {
  if (!(error instanceof Error)) return undefined;
  if ('type' in error && typeof error.type === 'string') return error.type;
  return errorType('errors' in error && Array.isArray(error.errors) ? error.errors[0] : error.cause);
}

export function lostConnection(why: string): Error {
  return Object.assign(new Error(why), { name: 'KafkaJSConnectionError' });
}

export function isConnectionFailure(error: unknown): boolean {
  return error instanceof Error && error.name.startsWith('KafkaJSConnection') && !isCertificateFailure(error);
}

function isCertificateFailure(error: unknown): boolean {
  return /CERT|UNABLE_TO_VERIFY/.test(codeOf(error) ?? '');
}

const PASSING = ['CONCURRENT_TRANSACTIONS', 'REPLICA_NOT_AVAILABLE', 'BROKER_NOT_AVAILABLE'];

/** Whether the same request may work in a moment. */
export function isPassing(error: unknown): boolean {
  if (!(error instanceof Error) || error instanceof LakefeedError) return false;
  const retriable = error.name === 'KafkaJSProtocolError' && 'retriable' in error && error.retriable === true;
  return retriable || isConnectionFailure(error) || PASSING.includes(errorType(error) ?? '');
}

/** Another publisher has taken the transactional id, or the transaction ran out of time. */
export function isFenced(error: unknown): boolean {
  return ['INVALID_PRODUCER_EPOCH', 'INVALID_TXN_STATE', 'INVALID_PRODUCER_ID_MAPPING'].includes(
    errorType(error) ?? '',
  );
}

const FIXES: Readonly<Record<string, string>> = {
  TOPIC_AUTHORIZATION_FAILED:
    'Allow this user to describe and read the topic, and to write and create it if files are landed. With `topic: false`, a stream needs none.',
  GROUP_AUTHORIZATION_FAILED: 'Allow this user to read the consumer group, or set kafka.group to one that it may.',
  TRANSACTIONAL_ID_AUTHORIZATION_FAILED:
    'Allow this user to write the transactional ids that start with "lakefeed-", or land files in a stream with `topic: false`.',
  INVALID_REPLICATION_FACTOR: 'Start the brokers that are down, or set kafka.replicas lower.',
  INVALID_SESSION_TIMEOUT: "Set kafka.session_timeout within the broker's limits.",
  INCONSISTENT_GROUP_PROTOCOL:
    'Another lake or application is in this group. Give kafka.group a name that only this lake uses.',
  INVALID_PRODUCER_EPOCH: 'Another process took over, or the batch took too long to send. It is tried again.',
  UNSUPPORTED_COMPRESSION_TYPE: 'This broker cannot serve zstd. Have the producers use another codec.',
  MESSAGE_TOO_LARGE: "Allow this user to read the topic's settings, or raise its max.message.bytes to 1 MiB.",
  INVALID_RECORD: 'If the topic is compacted, set message_key for the stream.',
};

/** A refusal by the broker, with what to do about it. Any other error is returned as it is. */
export function explained(error: unknown, where: string): unknown {
  if (!(error instanceof Error) || !error.name.startsWith('KafkaJS')) return error;
  const type = errorType(error);
  const signIn = error.name.includes('SASL') || type?.includes('SASL');
  const fix = isCertificateFailure(error) ? 'Check kafka.tls.' : signIn ? 'Check kafka.sasl.' : FIXES[type ?? ''];
  const why = type ? `${error.message} (${type})` : error.message;
  return new LakefeedError('unavailable', { where, why, fix }, { cause: error });
}
