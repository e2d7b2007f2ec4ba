import { afterAll, beforeAll, beforeEach, describe, expect, it } from 'vitest';
import { openStorage } from '../../src/storage/open.js';
import { storageSuite } from '../storage/suite.js';
import { type Emulator, startAzurite, startMoto, useEnvironment } from '../support/emulators.js';

describe.each([
  ['S3', startMoto],
  ['Azure', startAzurite],
])('%s', (_, start) => {
  let store: Emulator;
  beforeAll(async () => void (store = await start()));
  afterAll(() => store?.stop());
  beforeEach(() => useEnvironment(store.env));

  storageSuite(
    () => store.location(),
    () => useEnvironment({}),
  );

  it('does not take a missing bucket for an empty one', async () => {
    const storage = await openStorage(store.location().replace('//lake', '//mistyped'));
    await expect(storage.read('a')).rejects.toThrow(/mistyped.*Create it/);
    await expect(storage.list('a')).rejects.toThrow(/mistyped.*Create it/);
  });
});
