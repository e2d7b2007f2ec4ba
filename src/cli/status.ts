import type { Config } from '../config/config.js';
import { loadPartialConfig } from '../config/partial.js';
import { pause } from '../core/retry.js';
import type { Context } from '../lake/context.js';
import { readActivity } from '../runtime/activity.js';
import type { Status } from '../status/model.js';
import { readStatus } from '../status/status.js';
import { markFailed } from './exit.js';
import { print, printJson } from './output/print.js';
import { Screen } from './output/screen.js';
import { stopSignal } from './signals.js';
import { formatStatus } from './views/status.js';

export interface StatusFlags {
  readonly follow?: boolean;
  readonly json?: boolean;
  readonly check?: boolean;
}

const FOLLOW_MS = 500;

/** It needs no secrets. A refused config will do too, while a service runs on its last good one and reports the fault. */
export async function configForStatus(dir: string): Promise<Config> {
  const { config, refusal } = await loadPartialConfig(dir);
  if (refusal && !(await readActivity(config.checkpoints))?.running) throw refusal;
  return config;
}

/** Without `--check`, exits with 0 even when it reports problems. */
export async function status(context: Context, { follow, json, check }: StatusFlags): Promise<void> {
  const describe = async (now: Status): Promise<string> =>
    `lakefeed is ${now.running ? 'running' : 'not running'} in ${context.config.dir}\n\n${await formatStatus(now)}`;

  if (!follow) {
    const now = await readStatus(context);
    if (check && now.alerts.length > 0) markFailed();
    return json ? printJson(now) : print(await describe(now));
  }
  const screen = !json && process.stdout.isTTY ? new Screen(process.stdout) : undefined;
  try {
    for await (const now of changes(context, stopSignal())) {
      if (json) printJson(now, 0);
      else if (screen) screen.show(await describe(now));
      else print(await describe(now), '');
    }
  } finally {
    screen?.close();
  }
}

/** The status now, and again each time that it differs. */
async function* changes(context: Context, signal: AbortSignal): AsyncGenerator<Status> {
  for (let last = ''; !signal.aborted;) {
    const now = await readStatus(context);
    if (JSON.stringify(now) !== last) yield now;
    last = JSON.stringify(now);
    await pause(FOLLOW_MS, signal);
  }
}
