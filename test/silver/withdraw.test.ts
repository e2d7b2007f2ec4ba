import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { verify } from '../../src/insight/verify/verify.js';
import { optimize } from '../../src/maintenance/optimize.js';
import { undo } from '../../src/repair/undo.js';
import { stateOf } from '../../src/silver/state.js';
import { failing } from '../support/chaos/faults.js';
import { filesOf } from '../support/lake.js';
import { fed } from './helpers.js';
import { histories, play, undone } from './withdrawals.js';

describe('withdrawing a file', () => {
  it('rewrites only what it must, in a random history', async () => {
    const property = fc.asyncProperty(histories(false, 4), async (history) => {
      expect(new Set((await play('dedup: { changes: [k] }', history)).operations)).toEqual(new Set(['UNDO']));
    });
    await fc.assert(property, { seed: 2, numRuns: 1, endOnFailure: true });
  });

  it('spares the other files even if it came first, and passes its notice to the next file that earns it', async () => {
    const project = await fed('{}', 'k,v\na,1%\nb,2%\n', 'k,v\nc,3\n', 'k,v\nb,2%\nd,4%\n');
    const others = (await filesOf(await project.open(), 'silver.t')).slice(1);
    expect(await undone(project, 't/000.csv')).toBeUndefined();
    const silver = await (await project.open()).lake.snapshot('silver.t');
    expect(silver!.files).toEqual([...others, expect.anything()]);
    expect(stateOf(silver).decisions.notices).toMatchObject([{ key: 'percent:v', file: 't/002.csv' }]);
  });

  it('reaches a quarantine that was compacted after a crash between the two commits', async () => {
    const project = await fed('{ expect: { positive: v > 0 } }', 'v\n1\n-1\n', 'v\n2\n-2\n');
    const storage = failing((await project.open()).lake.storage, ({ name, args }) =>
      name === 'putIfAbsent' && String(args[0]).startsWith('quarantine/t/_delta_log') ? 'before' : undefined,
    );
    expect((await undo(await project.open({ storage }), 't/001.csv')).failures).toHaveLength(1);
    await optimize(await project.open(), 'quarantine.t');
    expect(await filesOf(await project.open(), 'quarantine.t')).toHaveLength(1);
    await project.run();
    expect(await project.column('select _file from quarantine.t')).toEqual(['t/000.csv']);
    expect(await verify(await project.open())).toMatchObject({ ok: true });
  });
});
