import { AlertMonitor } from '../alerts/monitor.js';
import { createFolders } from '../config/folders.js';
import type { RunSummary, Service } from '../runtime/service.js';
import { WarningLog } from './warning-log.js';

/** `run --once`: catches up, and then sends the alerts that have started or ended. */
export async function runOnce(service: Service, signal: AbortSignal): Promise<RunSummary> {
  const { context } = service;
  const alerts = new AlertMonitor(context);
  await createFolders(context.config);
  const summary = await service.run();
  if (summary.stopped) return summary;
  await new WarningLog(context).update();
  await alerts.flush(service, signal);
  return summary;
}
