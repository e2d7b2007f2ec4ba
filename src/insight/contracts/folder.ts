/** Contracts on disk: `<layer>.<name>.json`, one a table. Other files in the folder are left alone. */
import { mkdir, readdir, readFile, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { LakefeedError, messageOf, unlessMissing } from '../../core/errors.js';
import { isTableName } from '../../lake/lake.js';
import { type Contract, CONTRACT_FORMAT, contractSchema } from './types.js';

const SUFFIX = '.json';

/** Also removes the contracts of tables that are gone, which would fail every later check. Returns those tables. */
export async function writeContracts(folder: string, contracts: readonly Contract[]): Promise<string[]> {
  await mkdir(folder, { recursive: true });
  const removed: string[] = [];
  for (const table of await tablesIn(folder)) {
    if (contracts.some((contract) => contract.table === table)) continue;
    const isOurs = await readContract(folder, table).catch(() => undefined);
    if (!isOurs) continue;
    await rm(join(folder, table + SUFFIX));
    removed.push(table);
  }
  for (const contract of contracts) {
    await writeFile(join(folder, contract.table + SUFFIX), `${JSON.stringify(contract, null, 2)}\n`);
  }
  return removed;
}

/** A folder without contracts is refused: a check against nothing could never fail. */
export async function readContracts(folder: string): Promise<Contract[]> {
  const tables = await tablesIn(folder);
  if (tables.length === 0) {
    const fix = 'Write them with `lakefeed contracts --out <dir>`.';
    throw new LakefeedError('usage', { where: folder, why: 'there are no contracts here', fix });
  }
  return Promise.all(tables.map((table) => readContract(folder, table)));
}

async function tablesIn(folder: string): Promise<string[]> {
  const files = ((await unlessMissing(readdir(folder))) ?? []).filter((name) => name.endsWith(SUFFIX));
  return files
    .map((name) => name.slice(0, -SUFFIX.length))
    .filter(isTableName)
    .sort();
}

async function readContract(folder: string, table: string): Promise<Contract> {
  const where = join(folder, table + SUFFIX);
  const refuse = (why: string, fix = 'Restore the file, or write the contracts again.'): LakefeedError =>
    new LakefeedError('usage', { where, why, fix });
  const found = await readFile(where, 'utf8')
    .then((text) => JSON.parse(text.replace(/^\uFEFF/, '')) as { contract?: unknown } | null)
    .catch((error: unknown) => {
      throw refuse(`it cannot be read as JSON: ${messageOf(error)}`);
    });
  if (typeof found?.contract === 'number' && found.contract > CONTRACT_FORMAT) {
    throw refuse(`it is in format ${found.contract}, and this release knows ${CONTRACT_FORMAT}`, 'Upgrade lakefeed.');
  }
  const { data, error } = contractSchema.safeParse(found);
  if (!data) throw refuse(`it is not a contract: ${error.issues[0]?.path.join('.')}: ${error.issues[0]?.message}`);
  if (data.table !== table) throw refuse(`it is the contract of ${data.table}`, `Name it ${data.table}${SUFFIX}.`);
  return data;
}
