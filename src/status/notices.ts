import { isDeepStrictEqual } from 'node:util';
import { type Config, DEFAULT_STREAM, streamConfig } from '../config/config.js';
import type { Notice } from '../core/notices.js';
import type { StreamNotice } from './model.js';

/** The notices that the config has not answered, by writing the setting that they name. */
export function openNotices(config: Config, stream: string, notices: readonly Notice[]): StreamNotice[] {
  const settings = streamConfig(config, stream);
  const isAnswered = (setting: string): boolean =>
    config.isWritten('streams', stream, ...setting.split('.')) ||
    !isDeepStrictEqual(valueAt(settings, setting), valueAt(DEFAULT_STREAM, setting));
  return notices
    .filter(({ setting }) => setting === undefined || !isAnswered(setting))
    .map(({ message, setting, file }) => ({ message, setting, file }));
}

function valueAt(settings: object, path: string): unknown {
  return path
    .split('.')
    .reduce<unknown>((value, key) => (value as Record<string, unknown> | undefined)?.[key], settings);
}
