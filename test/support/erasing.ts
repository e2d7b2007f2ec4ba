import { expect } from 'vitest';
import { verify } from '../../src/insight/verify/verify.js';
import { erase } from '../../src/repair/erase/erase.js';
import { readStatus } from '../../src/status/status.js';
import { TestProject } from './project.js';
import { tracesOf } from './traces.js';

export class ErasingProject extends TestProject {
  async erase(where: string, { stream = 't', dryRun = false } = {}) {
    return erase(await this.open(), stream, { where, dryRun });
  }

  traces(text: string) {
    return tracesOf(this.dir, text);
  }

  async status(stream = 't') {
    return (await readStatus(await this.open())).streams[stream];
  }

  /** No check of `verify` fails, lags or is skipped, and the counts add up. */
  async expectSound(stream = 't') {
    const { findings } = await verify(await this.open());
    expect(findings.filter(({ verdict }) => verdict !== 'ok')).toEqual([]);
    const { bronze, silver, duplicates, quarantined, withdrawn, erased, lag } = await this.status(stream);
    expect([silver + duplicates + quarantined + withdrawn + erased, lag.pending]).toEqual([bronze, 0]);
  }
}
