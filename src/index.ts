export type { ConfigInput } from './config/config.js';
