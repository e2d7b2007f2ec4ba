/** Where a stream's records come from, in words that are safe to publish. */
import { type Config, streamConfig } from '../config/config.js';

export interface SourceDescription {
  readonly kind: 'files' | 'database' | 'url' | 'topic';
  readonly name: string;
}

/**
 * In the order in which records pass through them. Of a database only the table is named, and of a URL only the host:
 * any other part of an address may hold a credential.
 */
export function sourcesOf(config: Config, stream: string): SourceDescription[] {
  const { files = `${stream}/**`, topic = `lakefeed.${stream}`, database, url } = streamConfig(config, stream);
  const origin = (): SourceDescription => {
    if (database) return { kind: 'database', name: database.table };
    if (url) return { kind: 'url', name: new URL(url.href).hostname };
    return { kind: 'files', name: [files].flat().join(', ') };
  };
  const sources: SourceDescription[] = config.kafka ? [origin(), { kind: 'topic', name: topic }] : [origin()];
  return sources.map(({ kind, name }) => ({ kind, name: config.redact(name) }));
}
