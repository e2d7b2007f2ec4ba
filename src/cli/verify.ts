import { verify } from '../insight/verify/verify.js';
import type { Context } from '../lake/context.js';
import { markFailed } from './exit.js';
import { print, printJson } from './output/print.js';
import { formatTable } from './output/table.js';
import { plural } from './output/text.js';

export async function verifyLake(context: Context, targets: string[], { json }: { json?: boolean }): Promise<void> {
  const verification = await verify(context, targets);
  const { ok, findings } = verification;
  if (!ok) markFailed();
  if (json) return printJson(verification);
  if (findings.length === 0) return print('The lake has no tables yet.');

  const rows = findings.map(({ table, check, verdict, detail }) => {
    return [table, check, verdict === 'failed' ? 'FAILED' : verdict, detail];
  });
  const tally = (['ok', 'failed', 'lagging', 'skipped'] as const)
    .map((verdict) => [findings.filter((finding) => finding.verdict === verdict).length, verdict] as const)
    .filter(([count]) => count > 0)
    .map((pair) => pair.join(' '));
  print(await formatTable(['table', 'check', 'result', 'detail'], rows), '');
  print(`${plural(findings.length, 'check')}: ${tally.join(', ')}.`);
  if (ok) return;
  print('`lakefeed rebuild <stream>` redoes silver and quarantine, and `lakefeed rebuild gold.<name>` a gold table.');
  print('Bronze and meta tables must be restored from a backup.');
}
