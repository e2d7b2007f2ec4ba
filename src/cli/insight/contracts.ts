import { LakefeedError } from '../../core/errors.js';
import { compareContracts } from '../../insight/contracts/compare.js';
import { allContracts } from '../../insight/contracts/contract.js';
import { readContracts, writeContracts } from '../../insight/contracts/folder.js';
import type { Context } from '../../lake/context.js';
import { markFailed } from '../exit.js';
import { print, printJson } from '../output/print.js';
import { plural, printable } from '../output/text.js';

export interface ContractsFlags {
  readonly out?: string;
  readonly check?: string;
  readonly json?: boolean;
}

export async function contracts(context: Context, { out, check, json = false }: ContractsFlags): Promise<void> {
  if (check !== undefined) await checkAgainst(context, check, json);
  else if (out !== undefined) await writeTo(context, out);
  else printJson(await allContracts(context));
}

async function writeTo(context: Context, folder: string): Promise<void> {
  const current = await allContracts(context);
  if (current.length === 0) {
    const problem = {
      where: context.config.lake,
      why: 'there are no tables yet',
      fix: 'Run `lakefeed run --once` first.',
    };
    throw new LakefeedError('data', problem);
  }
  const removed = await writeContracts(folder, current);
  print(
    `Wrote ${plural(current.length, 'contract')} to ${folder}`,
    ...removed.map((table) => `Removed the contract of ${table}, which is gone`),
  );
}

async function checkAgainst(context: Context, folder: string, json: boolean): Promise<void> {
  const promised = await readContracts(folder);
  const changes = compareContracts(promised, await allContracts(context));
  const broken = changes.filter(({ breaking }) => breaking).length;
  if (broken > 0) markFailed();
  if (json) return printJson({ breaking: broken, changes });
  print(
    ...changes.map(({ table, breaking, change }) =>
      printable(`${breaking ? 'BREAKING' : 'harmless'}  ${table}: ${change}`),
    ),
    `Checked ${plural(promised.length, 'contract')}: ${plural(broken, 'breaking change')}, ${changes.length - broken} harmless.`,
  );
}
