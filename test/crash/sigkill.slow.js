import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { MINUTE } from '../../shared/windows/duration.ts';
import { until } from '../support/until.js';
import { assertExit, site } from './site.js';

// Four insertAll requests, or three appends of 2 MB.
const ROWS = 2000;
const ROW_BYTES = { insert: 10, atomic: 2500 };
/** Past the default lease and `readBackAfter`. */
const RECOVERY_MS = 15 * MINUTE;

/** Where BigQuery falls silent, the rows that it shows by then, and whether a stream is sealed. */
const POINTS = {
  insert: {
    'before its first request lands': { method: 'insertAll', shown: 0 },
    'between two batches': { method: 'insertAll', nth: 3, shown: 1000 },
    'with a request applied and unanswered': {
      method: 'insertAll',
      nth: 4,
      applied: true,
      shown: ROWS,
    },
    'with no request answered and all applied': { method: 'insertAll', applied: true, shown: ROWS },
  },
  atomic: {
    'between two appends': { method: 'appendRows', nth: 2, shown: 0 },
    'with an append applied and unanswered': {
      method: 'appendRows',
      nth: 2,
      applied: true,
      shown: 0,
    },
    'after finalize, before the seal': { method: 'finalizeWriteStream', applied: true, shown: 0 },
    'after the seal, before the commit': { method: 'commit', shown: 0, sealed: true },
    'after the commit, before it completes': {
      method: 'commit',
      applied: true,
      shown: ROWS,
      sealed: true,
    },
  },
};

async function killAndRecover(t, options, { shown, sealed = false, ...where }) {
  const rowBytes = ROW_BYTES[options.write];
  const here = await site(t, { windows: 1, rowsEach: ROWS, rowBytes, ...options });
  const run = (aheadMs) => here.start('cli/main.ts', ['run', '--local'], { aheadMs });

  const silence = here.silence(where);
  const victim = run(0);
  await until('the point of the kill', () => silence.calls > 0 && here.ids().length === shown);
  victim.child.kill('SIGKILL');
  await assertExit(victim, 'SIGKILL');
  const [left] = await here.records();
  assert.deepEqual([left.state, left.seal !== null], ['loading', sealed]);
  assert.equal(here.ids().length, shown);

  silence.lift();
  await assertExit(run(RECOVERY_MS), 0);
  here.assertEachRowOnce();
  const [{ state, attempts, result }] = await here.records();
  assert.deepEqual([state, attempts, result.rows.written], ['done', 2, ROWS]);
}

describe('slurp run, killed with SIGKILL, ends with each row once', { concurrency: 2 }, () => {
  for (const [write, points] of Object.entries(POINTS)) {
    for (const [name, point] of Object.entries(points)) {
      test(`${write}: ${name}`, (t) => killAndRecover(t, { write, key: ['id'] }, point));
    }
  }
  test('insert, without a key: between two batches', (t) =>
    killAndRecover(t, { write: 'insert' }, POINTS.insert['between two batches']));
});

test('a run that is killed again while it recovers still repeats nothing', async (t) => {
  const here = await site(t, { windows: 1, rowsEach: ROWS });
  const run = (aheadMs) => here.start('cli/main.ts', ['run', '--local'], { aheadMs });
  for (const round of [0, 1]) {
    const silence = here.silence({ method: 'insertAll', nth: 2 });
    const victim = run(round * RECOVERY_MS);
    await until('a batch', () => silence.calls === 3 - round);
    victim.child.kill('SIGKILL');
    await victim.ended;
    silence.lift();
  }
  // Too soon: the lease is live, and then the ids cannot yet be read back.
  for (const waitedMs of [0, 3 * MINUTE]) await assertExit(run(RECOVERY_MS + waitedMs), 1);
  assert.equal(here.ids().length, 1000);
  await assertExit(run(2 * RECOVERY_MS), 0);
  here.assertEachRowOnce();
});
