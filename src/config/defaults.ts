import type { z } from 'zod';

/** Whether a setting has the value that it would have if the config left it out. */
export function isDefault(setting: z.ZodType, value: unknown): boolean {
  const unset = setting.safeParse(undefined);
  return unset.success && JSON.stringify(value) === JSON.stringify(unset.data);
}
