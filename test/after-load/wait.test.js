import assert from 'node:assert/strict';
import { test } from 'node:test';
import { look } from '../../cli/wait/look.ts';
import { iso } from '../../shared/windows/window.ts';
import { hourly } from '../schedule/topic.js';
import { deleteFrom } from '../support/faults.js';
import { HOUR, hours, rig, runOne, W } from '../support/rig.js';

const at = (hour) => W + hour * HOUR;

async function watching(t) {
  const parts = await rig(t);
  const see = async (pipeline, hour) => {
    const found = await look(parts.services, pipeline, at(hour), parts.clock.now());
    return `${found.state}${found.reason ? `: ${found.reason}` : ''}`;
  };
  return { ...parts, see };
}

test('a failed window is waited for, and a held one before the time needs a person', async (t) => {
  const { services, ledger, see } = await watching(t);
  const source = ({ start }) =>
    +new Date(start) === at(-3) ? Promise.reject(new Error('down')) : [{ n: 1 }];
  const pipeline = hourly({ start: iso(at(-5)), source });
  await runOne(services, pipeline, { span: hours(-5, -1) });
  const request = { leaseMs: 1000, recheckMs: [], by: 'person', inSpan: true };
  const { claim } = await ledger.claim(pipeline, at(-1), request, 'test');
  const problem = { message: 'no access', at: 0, mend: 'retry', missing: false };
  await claim.fail(problem, null, { landBy: 0, doubtful: false });
  assert.equal(await see(pipeline, -3), 'complete');
  assert.match(
    await see(pipeline, -1),
    /^waiting: window \S+ failed, and will be tried again.*down/,
  );
  assert.equal(await see(pipeline, 0), `blocked: window ${iso(at(-1))} is held: no access`);
  await ledger.skip(pipeline, [at(-3), at(-1)], 'test');
  await runOne(services, pipeline);
  assert.equal(await see(pipeline, 1), 'complete');
  assert.match(await see(pipeline, 1.5), /^waiting: window \S+ is not due until/);
});

test('a backfill before `start` is waited for, but not windows that `start` has left behind', async (t) => {
  const { services, ledger, see } = await watching(t);
  const source = ({ start }) =>
    +new Date(start) === at(-9) ? Promise.reject(new Error('down')) : [{ n: 1 }];
  await runOne(services, hourly({ start: iso(at(-9)), end: iso(at(-8)), source }));
  const pipeline = hourly({ start: iso(at(0)), source });
  await runOne(services, pipeline, { span: hours(0) });
  assert.equal(await see(pipeline, 1), 'complete');
  await ledger.backfill(pipeline, [at(-3), at(-2)], { order: 'newest', pace: 1 });
  assert.equal(await see(pipeline, 1), `waiting: window ${iso(at(-3))} is queued in a backfill`);
  assert.equal(await see(pipeline, -3), 'complete');
  const request = { leaseMs: 1000, recheckMs: [], by: 'person', inSpan: false };
  const { claim } = await ledger.claim(pipeline, at(-2), request, 'test');
  const problem = { message: 'no access', at: 0, mend: 'retry', missing: false };
  await claim.fail(problem, null, { landBy: 0, doubtful: false });
  assert.equal(await see(pipeline, -1), `blocked: window ${iso(at(-2))} is held: no access`);
  await ledger.skip(pipeline, [at(-2)], 'test');
  await runOne(services, pipeline);
  assert.equal(await see(pipeline, 1), 'complete');
});

test('a long history is not read again', async (t) => {
  const { services, store, see } = await watching(t);
  const pipeline = hourly({ start: iso(at(-200)), source: () => [] });
  await runOne(services, pipeline);
  const { mock } = t.mock.method(store, 'select');
  assert.equal(await see(pipeline, 1), 'complete');
  const read = await Promise.all(mock.calls.map(({ result }) => result));
  assert.ok(read.flat().length < 5);
});

test('a dropped table and a refused config need a person', async (t) => {
  const { services, server, clock, see } = await watching(t);
  const options = { start: iso(at(0)) };
  const pipeline = hourly(options);
  await runOne(services, pipeline);
  assert.match(await see(hourly({ ...options, every: '30m' }), 1), /^blocked/);
  await deleteFrom(server, 't');
  clock.advance(HOUR);
  await runOne(services, pipeline);
  assert.match(await see(pipeline, 2), /^blocked: the table was dropped/);
});

test('a gap between two names is not complete until it loads', async (t) => {
  const { services, clock, see } = await watching(t);
  await runOne(services, hourly({ start: iso(at(0)), end: iso(at(1)) }));
  clock.advance(3 * HOUR);
  const renamed = hourly({ name: 'q', start: iso(at(3)) });
  await runOne(services, renamed, { span: hours(3) });
  assert.equal(await see(renamed, 1), 'complete');
  assert.doesNotMatch(await see(renamed, 4), /^complete/);
  await runOne(services, renamed, { span: hours(1, 3) });
  assert.equal(await see(renamed, 4), 'complete');
});

test('a mirror is complete through its newest read, whatever it missed', async (t) => {
  const { services, clock, see } = await watching(t);
  const pipeline = hourly({ mode: 'mirror', key: ['n'], source: () => [{ n: 1 }] });
  await runOne(services, pipeline);
  clock.advance(5 * HOUR);
  assert.equal(await see(pipeline, 1), 'complete');
  assert.equal(
    await see(pipeline, 3),
    `waiting: window ${iso(at(5))} is due, and waits for a tick or a run`,
  );
  await runOne(services, pipeline);
  assert.equal(await see(pipeline, 3), 'complete');
});
