import { z } from 'zod';
import { topicSettings } from './kafka.js';
import { landingSettings } from './landing.js';
import { pollSettings } from './polled.js';
import { silverSettings } from './silver.js';

export const streamSchema = z.strictObject({
  ...landingSettings,
  ...topicSettings,
  ...pollSettings,
  ...silverSettings,
});

export type StreamConfig = z.output<typeof streamSchema>;
