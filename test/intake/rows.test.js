import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import * as fc from 'fast-check';
import { keyIds } from '../../shared/rows/ids.ts';
import { Batcher } from '../../shared/write/batcher.ts';
import { serve } from '../support/http-server.js';
import { HOUR, MODES, pipelineWith, rig, W } from '../support/rig.js';
import { scratch } from '../support/scratch.js';

const schema = [{ name: 'n', type: 'INT64' }];
const numbers = (rows) => rows.map(({ n }) => Number(n)).sort((a, b) => a - b);

test('every record is accounted for', async (t) => {
  const { load, rows } = await rig(t);
  const inside = '2026-03-01T10:30:00Z';
  const records = [
    {
      make: [
        { n: 1, at: inside },
        { n: 2, at: inside },
        { n: 3, at: '2026-03-01T11:00:00Z' },
      ],
    },
    { make: null },
    { make: [] },
    { make: { at: inside, n: 1 } },
    { make: { n: 2, at: inside, other: 'content' } },
  ];
  const options = {
    source: () => records,
    transform: async ({ make }) => make,
    time: 'at',
    key: ['n'],
    onBadRow: 'reject',
  };
  const { record } = await load(pipelineWith(options));
  assert.deepEqual(record.result.rows, {
    read: 5,
    extra: 2,
    outside: 1,
    dropped: 2,
    repeated: 1,
    rejected: 1,
    written: 2,
    added: 2,
    gone: 0,
  });
  assert.deepEqual(numbers(rows()), [1, 2]);
  assert.match(rows('d.t_rejects')[0].reason, /same key \(n = 2\) and other content/);
});

test('without a key, two equal rows both arrive', async (t) => {
  const { load, rows } = await rig(t);
  await load(pipelineWith({ source: () => [{ n: 1 }, { n: 1 }] }));
  assert.deepEqual(numbers(rows()), [1, 1]);
});

test('an API with inclusive ends in whole seconds leaves no gap and no overlap', async (t) => {
  const { load, server } = await rig(t);
  const times = ['10:00:00', '10:59:59.5', '11:00:00'].map((clock) => `2026-03-01T${clock}Z`);
  const url = await serve(t, (request, response, { searchParams }) => {
    const [from, to] = ['from', 'to'].map((name) => Number(searchParams.get(name)) * 1000);
    const found = times.filter((at) => Date.parse(at) >= from && Date.parse(at) <= to);
    response.end(JSON.stringify(found.map((at) => ({ at }))));
  });
  const source = {
    type: 'http',
    url,
    format: 'json',
    query: { from: '{start:unix}', to: '{end:unix}' },
  };
  for (const start of [W, W + HOUR]) await load(pipelineWith({ source, time: 'at' }), start);
  const placed = server
    .rows('d.t')
    .map((row) => [row.at.slice(11, 21), row._window_start.slice(11, 13)]);
  assert.deepEqual(placed, [
    ['10:00:00.0', '10'],
    ['10:59:59.5', '10'],
    ['11:00:00.0', '11'],
  ]);
});

test('the two half past ones of an autumn night fall in two windows', async (t) => {
  const { load, server } = await rig(t);
  const source = () => [{ at: '2026-11-01T01:30:00-04:00' }, { at: '2026-11-01T01:30:00-05:00' }];
  for (const hour of ['05', '06']) {
    await load(pipelineWith({ source, time: 'at' }), Date.parse(`2026-11-01T${hour}:00Z`));
  }
  assert.deepEqual(
    server.rows('d.t').map((row) => row._window_start.slice(11, 16)),
    ['05:00', '06:00'],
  );
});

test('a transform that throws or forgets to return fails the window, even when rejecting', async (t) => {
  const { load, rows } = await rig(t);
  const attempt = async (transform) =>
    (await load(pipelineWith({ source: () => [{ n: 1 }], transform, onBadRow: 'reject' }))).record
      .problem.message;
  assert.match(
    await attempt(() => Promise.reject(new Error('lookup down'))),
    /^record 1: the transform threw: lookup down/,
  );
  assert.match(await attempt(() => {}), /returned nothing. Return a row, or null/);
  assert.deepEqual(rows(), []);
});

for (const write of MODES) {
  test(`${write}: a bad last row means that nothing is written`, async (t) => {
    const { load, rows } = await rig(t);
    const source = () => [...Array.from({ length: 25_000 }, (_, n) => ({ n })), { n: 'abc' }];
    const { kind, record } = await load(pipelineWith({ write, source, schema }));
    assert.equal(kind, 'failed');
    assert.match(record.problem.message, /^record 25001: field n: "abc" is not a number.*onBadRow/);
    assert.deepEqual(rows(), []);
  });

  test(`${write}: each bad row is kept once, with its text, place and reason`, async (t) => {
    const { load, rows } = await rig(t);
    const lines = ['{"n":1}', '{"n": "abc"}', '{"n": "abc"}', '{oops', '{"n":2}', '{"n":3}', ''];
    const dir = scratch({ 'rows.ndjson': lines.join('\n') });
    const source = { type: 'file', path: 'rows.ndjson' };
    const pipeline = pipelineWith(
      { write, source, schema, onBadRow: 'reject', readBackAfter: '0s' },
      dir,
    );
    await load(pipeline);
    assert.equal((await load(pipeline, W, { task: 'recheck' })).record.result.rows.rejected, 3);
    assert.deepEqual(numbers(rows()), [1, 2, 3]);
    const rejects = rows('d.t_rejects');
    assert.deepEqual(
      rejects.map(({ raw }) => raw),
      lines.slice(1, 4),
    );
    assert.match(rejects[0].location, /rows.ndjson line 2$/);
    assert.match(rejects[0].reason, /field n: "abc"/);
    assert.match(rejects[2].reason, /not valid JSON/);
  });

  test(`${write}: too many bad rows fail the window instead`, async (t) => {
    const { load, rows } = await rig(t);
    const source = () => [{ n: 1 }, { n: 'a' }, { n: 'b' }];
    const { record } = await load(pipelineWith({ write, source, schema, onBadRow: 'reject' }));
    assert.match(
      record.problem.message,
      /2 of 3 rows are bad.*maxRejectShare.*record 2: field n: "a"/,
    );
    assert.deepEqual([rows(), rows('d.t_rejects')], [[], []]);
  });

  test(`${write}: wide rows are split by bytes, and one that can never fit is rejected`, async (t) => {
    const { load, rows } = await rig(t);
    const wide = Array.from({ length: 12 }, (_, n) => ({ n, text: '€'.repeat(340_000) }));
    const source = () => [...wide, { n: 12, text: 'x'.repeat(11_000_000) }];
    await load(pipelineWith({ write, source, onBadRow: 'reject' }));
    assert.deepEqual(numbers(rows()), numbers(wide));
    const [{ raw, reason }, ...others] = rows('d.t_rejects');
    assert.match(reason, /takes 110\d+ bytes, and the limit is 9000000/);
    assert.deepEqual([raw.length, others], [1000, []]);
  });

  test(`${write}: a row that only BigQuery refuses is rejected, or holds the window`, async (t) => {
    const { load, rows, server } = await rig(t);
    server.intercept = ({ table, rows: count }) =>
      table === 'd.t' && count === 3
        ? { rowErrors: [{ index: 1, reason: 'invalid', message: 'edges cross' }] }
        : undefined;
    const options = { write, schema, source: () => [{ n: 1 }, { n: 2 }, { n: 3 }] };
    const { record } = await load(pipelineWith({ ...options, onBadRow: 'reject' }));
    assert.deepEqual(
      [record.result.rows.written, record.result.rows.rejected, numbers(rows())],
      [2, 1, [1, 3]],
    );
    assert.equal(Number(JSON.parse(rows('d.t_rejects')[0].raw).n), 2);
    const held = await load(pipelineWith(options), W - HOUR);
    assert.deepEqual([held.kind, /edges cross/.test(held.record.problem.message)], ['held', true]);
  });
}

test('one value that no column could hold does not decide an inferred type', async (t) => {
  const { load, rows } = await rig(t);
  await load(
    pipelineWith({
      key: ['n'],
      onBadRow: 'reject',
      source: () => [
        { n: 1, s: 'a' },
        { n: 2, s: '\ud800' },
        { n: 3, s: 'b' },
      ],
    }),
  );
  assert.deepEqual(
    rows().map(({ s }) => s),
    ['a', 'b'],
  );
});

test('batches keep every item in order, within both limits', async () => {
  const property = fc.property(
    fc.array(fc.integer({ min: 1, max: 150 })),
    fc.integer({ min: 1, max: 8 }),
    (sizes, rows) => {
      const batches = [];
      const batcher = new Batcher({ rows, bytes: 100 }, (batch) => batches.push(batch));
      for (const size of sizes) batcher.add(size, size);
      batcher.flush();
      assert.deepEqual(batches.flat(), sizes);
      return batches.every(
        (batch) =>
          batch.length === 1 || (batch.length <= rows && batch.reduce((a, b) => a + b) <= 100),
      );
    },
  );
  await fc.assert(property, { seed: 21 });
});

test('a transform that mishandles an exact number fails, and is told what it met', async (t) => {
  const folder = scratch({ 'a.ndjson': '{"price":0.10000000000000001,"id":12345678901234567890}' });
  const source = { type: 'file', path: 'a.ndjson' };
  for (const [transform, message] of [
    [({ price }) => ({ n: price + 2 }), /ExactNumber, which \+ and == cannot use/],
    [({ price }) => ({ n: price.toFixed(2) }), /arrives as a bigint or an ExactNumber/],
    [(record) => ({ raw: JSON.stringify(record) }), /arrives as a bigint/],
  ]) {
    const { load } = await rig(t);
    const outcome = await load(pipelineWith({ source, transform }, folder));
    assert.match(JSON.stringify(outcome), message);
  }
  const { load, rows } = await rig(t);
  const transform = ({ price }) => ({ rounded: Number(price), text: `${price}` });
  await load(pipelineWith({ source, transform }, folder));
  assert.deepEqual(rows(), [{ rounded: 0.1, text: '0.10000000000000001' }]);
});

test('a row with no time counts against the whole file, and a bad value against its window', async (t) => {
  const { load, rows } = await rig(t);
  const at = new Date(W - HOUR).toISOString();
  const earlier = [1, 2, 3].map((n) => ({ n, at }));
  const options = {
    schema: [...schema, { name: 'at', type: 'TIMESTAMP' }],
    time: 'at',
    onBadRow: 'reject',
  };
  const bad = { n: 'a', at: new Date(W).toISOString() };
  const failed = await load(pipelineWith({ ...options, source: () => [...earlier, bad] }));
  assert.match(failed.record.problem.message, /1 of 1 rows are bad/);
  const quiet = await load(
    pipelineWith({ ...options, source: () => [...earlier, { n: 'Total' }] }),
  );
  assert.equal(quiet.record.state, 'done');
  assert.equal(rows('d.t_rejects').length, 1);
});

test('in a long file, each row keeps its own id among bad, repeated and outside ones', async (t) => {
  const { load, rows, server } = await rig(t);
  const line = (n, at = '2026-03-01T10:30:00Z') => JSON.stringify({ n, at });
  const odd = {
    64: '{"n":',
    70: line(null),
    128: line(1),
    200: '7',
    300: line(300, '2026-03-01T11:00:00Z'),
  };
  const lines = Array.from({ length: 400 }, (_, n) => odd[n] ?? line(n));
  const options = { time: 'at', key: ['n'], onBadRow: 'reject' };
  const source = {
    type: 'file',
    path: join(scratch({ 'a.ndjson': lines.join('\n') }), 'a.ndjson'),
  };
  const { rejected, repeated, outside } = (await load(pipelineWith({ ...options, source }))).record
    .result.rows;
  assert.deepEqual([rejected, repeated, outside, rows().length], [3, 1, 1, 395]);
  const idOf = keyIds(pipelineWith({ source }).name, W, ['n']);
  for (const { n, _insert_id } of server.rows('d.t')) assert.equal(_insert_id, idOf({ n }));
});
