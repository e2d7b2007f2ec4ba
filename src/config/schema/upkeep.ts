import { z } from 'zod';

export const upkeepSchema = z.strictObject({});
