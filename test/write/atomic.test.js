import assert from 'node:assert/strict';
import { test } from 'node:test';
import { failLedgerAt, faultOn, numbered, onceEach } from '../support/faults.js';
import { HOUR, pipelineWith, rig } from '../support/rig.js';
import { until } from '../support/until.js';

const UNAVAILABLE = 14;
const schema = [
  { name: 'n', type: 'INT64' },
  { name: 'pad', type: 'STRING' },
];
const pipeline = (source, options) =>
  pipelineWith({ write: 'atomic', schema, key: ['n'], source, ...options });
/** Each of these rows fills an append of its own. */
const threeAppends = () => numbered(3).map((row) => ({ ...row, pad: 'x'.repeat(1_500_000) }));

const SETBACKS = {
  'the connection breaks before an append': ['appendRows', { 3: { reset: true } }],
  "an append's reply is lost": ['appendRows', { 2: { when: 'after', grpcCode: UNAVAILABLE } }],
  'an append is throttled in its reply': ['appendRows', { 2: { grpcCode: 8, inResponse: true } }],
  'a new table is not found yet': ['createWriteStream', { 1: { grpcCode: 5 } }],
  "finalize's reply is lost": [
    'finalizeWriteStream',
    { 1: { when: 'after', grpcCode: UNAVAILABLE } },
  ],
  "the commit's reply is lost": ['commit', { 1: { when: 'after', grpcCode: UNAVAILABLE } }],
};
for (const [name, [method, faults]] of Object.entries(SETBACKS)) {
  test(`when ${name}, all the rows arrive once`, async (t) => {
    const { load, rows, server } = await rig(t);
    const calls = faultOn(server, method, faults);
    assert.equal((await load(pipeline(threeAppends))).kind, 'done');
    assert.ok(calls.count > Number(Object.keys(faults)[0]));
    onceEach(rows(), 3);
  });
}

/** Two of these rows fill an append. */
const sixAppends = () => numbered(12).map((row) => ({ ...row, pad: 'x'.repeat(900_000) }));
const REFUSED = { rowErrors: [{ index: 0, reason: 'invalid' }] };
const LOST = { when: 'after', grpcCode: UNAVAILABLE };

for (const [name, faults, refused] of [
  ['a row is refused', { 1: REFUSED }, 1],
  ['a reply is lost', { 1: LOST }, 0],
  ['two replies are lost', { 2: LOST, 4: LOST }, 0],
  ['a row is refused and the next reply is lost', { 1: REFUSED, 2: { reset: true } }, 1],
]) {
  test(`when ${name} with appends in flight, the other rows arrive once`, async (t) => {
    const { load, rows, server } = await rig(t);
    faultOn(server, 'appendRows', faults);
    assert.equal((await load(pipeline(sixAppends, { onBadRow: 'reject' }))).kind, 'done');
    onceEach(
      rows().map(({ n }) => ({ n: n - refused })),
      12 - refused,
    );
  });
}

test('an offset that exists already, with no resend to explain it, commits nothing', async (t) => {
  const { load, rows, server } = await rig(t);
  faultOn(server, 'appendRows', { 2: { grpcCode: 6, inResponse: true } });
  assert.deepEqual([(await load(pipeline(threeAppends))).kind, rows()], ['failed', []]);
});

test('when BigQuery counts 96 rows and 97 were due, nothing is committed', async (t) => {
  const { load, rows, server } = await rig(t);
  faultOn(server, 'finalizeWriteStream', { 1: { shortBy: 1 } });
  const transform = ({ n }) => (n < 97 ? { n } : n < 99 ? null : { n: 'bad' });
  const counted = pipeline(() => numbered(100), { transform, onBadRow: 'reject' });
  assert.match(
    (await load(counted)).record.problem.message,
    /counted 96 rows in the stream, but 97 were sent/,
  );
  assert.deepEqual([rows(), rows('d.t_rejects')], [[], []]);
  const { read, dropped, rejected, written } = (await load(counted)).record.result.rows;
  assert.deepEqual([read, dropped, rejected, written], [100, 2, 1, 97]);
});

test('a commit that stalls and lands late shows the rows only once', async (t) => {
  const { load, rows, server, clock } = await rig(t);
  const stall = Promise.withResolvers();
  const calls = faultOn(server, 'commit', { 1: () => stall.promise });
  const first = load(pipeline(() => numbered(3)));
  await until('the first commit', () => calls.count === 1);
  clock.advance(HOUR);
  const second = await load(pipeline(() => assert.fail('a sealed window needs no second read')));
  stall.resolve();
  assert.deepEqual([second.kind, (await first).kind], ['done', 'busy']);
  onceEach(rows(), 3);
});

for (const committed of [true, false]) {
  test(`a stream that BigQuery has forgotten, ${committed ? 'after' : 'before'} its commit, is settled by read-back`, async (t) => {
    const { load, rows, server, store, clock } = await rig(t);
    const three = pipeline(() => numbered(3));
    if (committed) failLedgerAt(t, store, 'complete');
    else faultOn(server, 'commit', { 1: { grpcCode: 3 } });
    await load(three).catch(() => {});
    clock.advance(30 * HOUR);
    faultOn(server, 'commit', { 1: { streamError: 'STREAM_NOT_FOUND' } });
    assert.equal((await load(three, undefined, { task: 'reload' })).kind, 'waiting');
    clock.advance(HOUR);
    assert.equal((await load(three)).record.result.rows.added, committed ? 0 : 3);
    onceEach(rows(), 3);
  });
}

test('a source that fails with appends in flight is not taken for a fault of BigQuery', async (t) => {
  const { load, server, logs } = await rig(t);
  const calls = faultOn(server, 'appendRows', { 1: () => new Promise(() => {}) });
  async function* source() {
    yield* threeAppends();
    await until('the first append', () => calls.count > 0);
    throw new Error('the source broke');
  }
  assert.match((await load(pipeline(source))).record.problem.message, /the source broke/);
  assert.deepEqual(
    logs.filter(({ event }) => event === 'write.setback'),
    [],
  );
});

test('the source is not read ahead of a slow BigQuery', async (t) => {
  const { load, rows, server } = await rig(t);
  let [yielded, widestLead] = [0, 0];
  function* source() {
    for (; yielded < 20; yielded++) yield { n: yielded, pad: 'x'.repeat(1_500_000) };
  }
  let appended = 0;
  server.intercept = ({ method }) => {
    if (method === 'appendRows') widestLead = Math.max(widestLead, yielded - appended++);
  };
  await load(pipeline(source));
  assert.ok(widestLead <= 5, `the source ran ${widestLead} appends ahead`);
  onceEach(rows(), 20);
});

test('a small window takes three transactions', async (t) => {
  const { load, store } = await rig(t);
  const transactions = t.mock.method(store, 'transact');
  await load(pipeline(() => numbered(3)));
  assert.equal(transactions.mock.callCount(), 3);
});
