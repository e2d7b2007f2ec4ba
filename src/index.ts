export type { ConfigInput } from './config/config.js';
export { ConfigError } from './config/error.js';
export { type ErrorKind, LakefeedError, type Problem } from './core/errors.js';
export type { Logger } from './core/logger.js';
export type * from './insight/check/types.js';
export type { Param, Params, Row, Value } from './query/row.js';
export { openProject } from './library/open.js';
export type * from './library/project.js';
export type * from './status/model.js';
