import assert from 'node:assert/strict';
import { after, test } from 'node:test';
import { FirestoreStore } from '../../shared/ledger/firestore-store.ts';
import { startEmulator } from '../../shared/local/emulators.ts';
import { needsEmulators } from '../support/emulators.js';
import { ledgerContract } from './contract.js';

let emulator;
after(async () => (await emulator)?.stop());

async function openStore() {
  const { host } = await (emulator ??= startEmulator('firestore'));
  return new FirestoreStore({ project: 'test', emulatorHost: host });
}

ledgerContract('Firestore', openStore, needsEmulators);

test('a closed transaction is run again, and an invalid one is not', needsEmulators, async (t) => {
  const store = await openStore();
  t.after(() => store.close());
  const failingOnce = (details) => {
    let tries = 0;
    return store.transact({ name: 'closed', everyMs: 3_600_000 }, [0], () => {
      if (++tries > 1) return { windows: [], journal: [], outcome: tries };
      throw Object.assign(new Error(`3 INVALID_ARGUMENT: ${details}`), { code: 3 });
    });
  };
  assert.equal(await failingOnce('Transaction is invalid or closed.'), 2);
  await assert.rejects(failingOnce('Document is too large.'), /too large/);
});
