import assert from 'node:assert/strict';
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { test } from 'node:test';
import { startEmulator } from '../../shared/local/emulators.ts';
import { needsEmulators } from '../support/emulators.js';
import { scratch } from '../support/scratch.js';
import { until } from '../support/until.js';

const PREAMBLE = `
  import { startEmulator } from '${new URL('../../shared/local/emulators.ts', import.meta.url)}';
  import { needsEmulators } from '${new URL('../support/emulators.js', import.meta.url)}';
  import { test } from 'node:test';`;
const program = (code) => ['--input-type=module', '-e', PREAMBLE + code];

const answers = (host) =>
  fetch(`http://${host}`).then(
    ({ ok }) => ok,
    () => false,
  );

test('an emulator answers until it is stopped', needsEmulators, async () => {
  const { host, stop } = await startEmulator('firestore');
  assert.equal(await answers(host), true);
  await stop();
  assert.equal(await answers(host), false);
});

test('an emulator does not outlive a parent that is killed', needsEmulators, async (t) => {
  const code = "console.log((await startEmulator('pubsub')).host); process.stdin.resume();";
  const parent = spawn(process.execPath, program(code));
  t.after(() => parent.kill('SIGKILL'));
  const host = String(await once(parent.stdout, 'data')).trim();
  assert.equal(await answers(host), true);
  parent.kill('SIGKILL');
  await until('the emulator to end', async () => !(await answers(host)));
});

test('without the SDK a test skips, unless the emulators are required', () => {
  const code = "test('it', needsEmulators, () => startEmulator('pubsub'));";
  const run = (env) =>
    spawnSync(process.execPath, program(code), {
      env: { PATH: scratch(), ...env },
      encoding: 'utf8',
    });
  const [skipped, required] = [run({}), run({ REQUIRE_EMULATORS: '1' })];
  assert.deepEqual([skipped.status, required.status], [0, 1]);
  assert.match(skipped.stdout, /not installed/);
  assert.match(required.stdout, /gcloud components install/);
});
