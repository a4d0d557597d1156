import assert from 'node:assert/strict';
import { test } from 'node:test';
import { newRecord, newResult } from '../../shared/ledger/record.ts';
import { noCounts } from '../../shared/rows/counts.ts';
import { dispatchInProcess } from '../../shared/schedule/in-process.ts';
import { receive } from '../../shared/schedule/receive.ts';
import { tick } from '../../shared/schedule/tick.ts';
import { iso, startsIn } from '../../shared/windows/window.ts';
import { faultOn } from '../support/faults.js';
import { HOUR, MODES, pipelineWith, rig, W } from '../support/rig.js';
import { hourly, withTopic } from './topic.js';

const DAY = 24 * HOUR;
test('a tick publishes sealed windows, then the newest, then the backlog', async (t) => {
  const { tick, load, server, clock, published } = await withTopic(t);
  const pipeline = hourly({ start: iso(W - 3 * HOUR), write: 'atomic' });
  await load(pipeline, W - HOUR);
  faultOn(server, 'commit', { 1: { streamError: 'SCHEMA_MISMATCH_EXTRA_FIELDS' } });
  assert.equal((await load(pipeline, W - 3 * HOUR)).kind, 'failed');
  clock.advance(HOUR);
  await tick(pipeline);
  assert.deepEqual(published(), [-3, 1, 0, -2]);
});

test('a failed window waits out its backoff, but a message that names it does not', async (t) => {
  const { tick, deliver, topic, clock, published, ledger } = await withTopic(t);
  const pipeline = hourly({ start: iso(W), source: () => Promise.reject(new Error('down')) });
  await tick(pipeline);
  const [message] = topic.splice(0);
  await deliver(pipeline, message);
  await tick(pipeline);
  assert.deepEqual(published(), []);
  await deliver(pipeline, message);
  assert.equal((await ledger.windows(pipeline))[0].attempts, 2);
  clock.advance(300_000);
  await tick(pipeline);
  assert.deepEqual(published(), [0]);
});

test("one pipeline's refusal holds up no other", async (t) => {
  const { tick, load, topic, logs } = await withTopic(t);
  await load(hourly({}));
  assert.equal(
    await tick(hourly({ key: ['at'] }), hourly({ name: 'q', table: 'd.q', start: iso(W) })),
    true,
  );
  assert.deepEqual(topic, [{ pipeline: 'q', start: iso(W) }]);
  assert.match(logs.find(({ event }) => event === 'tick.failed').message, /`key` was none/);
});

test('a window that stays owed is reported', async (t) => {
  const { tick, clock, logs } = await withTopic(t);
  const behind = () =>
    logs.filter(({ event }) => event === 'pipeline.behind').map(({ window }) => window);
  await tick(hourly({ start: iso(W) }));
  assert.deepEqual(behind(), []);
  clock.advance(4 * HOUR);
  await tick(hourly({ start: iso(W) }));
  assert.deepEqual(behind(), [iso(W)]);
});

test('moving `start` back, or a very long silence, loses no window', async (t) => {
  const { tick, clock, ledger, published } = await withTopic(t);
  await tick(hourly({ start: iso(W) }));
  clock.advance(200 * DAY);
  const earlier = hourly({ start: iso(W - 100 * DAY) });
  published();
  await tick(earlier);
  assert.equal(published()[0], 200 * 24, 'the live window goes first');
  for (let ticks = 0; ticks < 2; ticks++) await tick(earlier);
  assert.equal((await ledger.windows(earlier)).length, 300 * 24 + 1);
});

test('a tick reads as much with five years of history as with one day', async (t) => {
  const documentsRead = async (days) => {
    const { tick, store, ledger, published } = await withTopic(t);
    const history = { start: W - days * DAY, end: W };
    const pipeline = hourly({ start: iso(history.start) });
    const done = { state: 'done', dueAt: null, result: newResult(noCounts(), W) };
    const windows = startsIn(pipeline, history).map((start) => ({
      ...newRecord({ start, end: start + HOUR }, W),
      ...done,
    }));
    await store.transact(pipeline, [], () => ({ windows, journal: [] }));
    await ledger.moveCursor(pipeline, await ledger.cursor(pipeline), history);
    const [select, transact] = ['select', 'transact'].map(
      (call) => t.mock.method(store, call).mock,
    );
    await tick(pipeline);
    assert.deepEqual(published(), [0]);
    const found = await Promise.all(select.calls.map(({ result }) => result));
    return [
      found.map(({ length }) => length),
      transact.calls.map((call) => call.arguments[1].length),
    ];
  };
  assert.deepEqual(await documentsRead(5 * 365), await documentsRead(1));
});

for (const [order, first] of [
  ['newest', -1],
  ['oldest', -240],
]) {
  test(`a backfill goes ${order} first, at its pace, and finishes from one message`, async (t) => {
    const { deliver, topic, rows } = await withTopic(t);
    const pipeline = hourly({});
    await deliver(pipeline, { pipeline: 'p', from: iso(W - 10 * DAY), to: iso(W), order, pace: 5 });
    assert.deepEqual([topic.length, topic[0].start], [5, iso(W + first * HOUR)]);
    while (topic.length > 0) {
      assert.ok(topic.length <= 5);
      await deliver(pipeline, topic.shift());
    }
    assert.equal(new Set(rows().map(({ at }) => at)).size, 240);
    assert.equal(rows().length, 240);
  });
}

test("a backfill message leaves a live snapshot's past windows for `live: false` to load", async (t) => {
  const { deliver, published } = await withTopic(t);
  const snapshot = (live) => hourly({ mode: 'snapshot', source: () => [{ n: 1 }], live });
  const message = { pipeline: 'p', from: iso(W - 2 * HOUR), to: iso(W) };
  await deliver(snapshot(true), message);
  assert.deepEqual(published(), []);
  await deliver(snapshot(false), message);
  assert.deepEqual(published(), [-1, -2]);
});

test('a tick serves the live hour beside a backfill, and resumes one whose messages were lost', async (t) => {
  const { deliver, tick, clock, published } = await withTopic(t);
  const pipeline = hourly({ start: iso(W) });
  await deliver(pipeline, { pipeline: 'p', from: iso(W - DAY), to: iso(W), pace: 2 });
  assert.deepEqual(published(), [-1, -2]);
  await tick(pipeline);
  assert.deepEqual(published(), [0]);
  clock.advance(20 * 60_000);
  await tick(pipeline);
  assert.deepEqual(published().sort(), [-1, -2, 0]);
});

for (const write of MODES) {
  test(`${write}: backfilling around a hole, twice, loads only the hole`, async (t) => {
    const { load, services, rows, clock } = await rig(t, { insertIdMemoryMs: 0 });
    const pipeline = hourly({ write });
    clock.advance(2 * HOUR);
    for (const start of [W - HOUR, W + HOUR]) await load(pipeline, start);
    const message = JSON.stringify({ pipeline: 'p', from: iso(W - HOUR), to: iso(W + 2 * HOUR) });
    for (let round = 0; round < 2; round++) {
      await dispatchInProcess(services, [pipeline], (local) =>
        receive(local, [pipeline], { text: message }),
      );
    }
    assert.deepEqual(
      rows().map(({ at }) => at.slice(11, 13)),
      ['09', '11', '10'],
    );
  });
}

test('settling catches a row that is minutes late, and a recheck one that is a day late', async (t) => {
  const { services, rows, clock } = await rig(t, { insertIdMemoryMs: 0 });
  const appearing = [
    ['2026-03-01T10:59:58Z', W + HOUR + 180_000],
    ['2026-03-01T10:30:00Z', W + DAY],
  ];
  const source = () => appearing.filter(([, from]) => clock.now() >= from).map(([at]) => ({ at }));
  const pipeline = pipelineWith({
    start: iso(W),
    end: iso(W + HOUR),
    source,
    time: 'at',
    key: ['at'],
    recheck: ['2d'],
  });
  const tickAt = async (at) => {
    clock.advance(at - clock.now());
    await dispatchInProcess(services, [pipeline], (local) => tick(local, [pipeline], at));
    return rows().length;
  };
  const counts = [];
  for (const after of [60_000, 301_000, DAY, 2 * DAY + 1000, 9 * DAY]) {
    counts.push(await tickAt(W + HOUR + after));
  }
  assert.deepEqual(counts, [0, 1, 1, 2, 2]);
});
