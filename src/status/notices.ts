import type { Config } from '../config/config.js';
import type { Notice } from '../core/notices.js';
import type { StreamNotice } from './model.js';

/** The notices that the config has not answered, by writing the setting that they name. */
export function openNotices(config: Config, stream: string, notices: readonly Notice[]): StreamNotice[] {
  const isAnswered = (setting: string): boolean => config.isWritten('streams', stream, ...setting.split('.'));
  return notices
    .filter(({ setting }) => setting === undefined || !isAnswered(setting))
    .map(({ message, setting, file }) => ({ message, setting, file }));
}
