import { z } from 'zod';
import { alertSettings } from './alerts.js';
import { topicSettings } from './kafka.js';
import { keepSettings } from './keep.js';
import { landingSettings } from './landing.js';
import { pollSettings } from './polled.js';
import { silverSettings } from './silver.js';

export const streamSchema = z.strictObject({
  ...landingSettings,
  ...topicSettings,
  ...pollSettings,
  ...silverSettings,
  ...keepSettings,
  ...alertSettings,
});

export type StreamConfig = z.output<typeof streamSchema>;
