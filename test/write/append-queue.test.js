import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setImmediate } from 'node:timers/promises';
import * as fc from 'fast-check';
import { grpcError } from '../../shared/bigquery/errors.ts';
import { protoEncoder } from '../../shared/rows/encoders/proto-encoder.ts';
import { systemClock } from '../../shared/runtime/clock.ts';
import { AppendQueue } from '../../shared/write/append-queue.ts';
import { RowBuffer } from '../../shared/rows/encoders/row-buffer.ts';
import { unpack } from '../support/packed-rows.js';

const [ALREADY_EXISTS, EXHAUSTED, OUT_OF_RANGE, UNAVAILABLE] = [6, 8, 11, 14];
const fields = [{ name: 'n', type: 'INT64', mode: 'NULLABLE' }];
const encode = protoEncoder(fields);

/** A stream on which each send meets the next fate. A late one lands as soon as its offset fits. */
function faultyStream(fates, bad) {
  const stream = { stored: [], late: [], inFlight: 0, mostInFlight: 0 };
  const land = (numbers, offset) => {
    if (offset > stream.stored.length) throw grpcError(OUT_OF_RANGE, 'past the end');
    if (offset < stream.stored.length) throw grpcError(ALREADY_EXISTS, 'taken');
    const errors = numbers.flatMap((n, index) => (bad.has(n) ? { index, message: 'bad' } : []));
    if (errors.length === 0) stream.stored.push(...numbers);
    return errors;
  };
  stream.append = async ({ rows, offset }) => {
    const [fate, numbers] = [fates.shift(), unpack(rows).map((row) => row[1])];
    stream.mostInFlight = Math.max(stream.mostInFlight, ++stream.inFlight);
    await setImmediate();
    stream.inFlight--;
    const due = stream.late.findIndex(([, at]) => at === stream.stored.length);
    if (due !== -1) land(...stream.late.splice(due, 1)[0]);
    if (fate === 'throttled') throw grpcError(EXHAUSTED, 'slow down');
    if (fate === 'late') stream.late.push([numbers, offset]);
    if (fate === 'reply lost') land(numbers, offset);
    if (fate) throw grpcError(UNAVAILABLE, fate);
    return land(numbers, offset);
  };
  return stream;
}

async function appendAll(sizes, fates, bad) {
  const stream = faultyStream(fates, bad);
  const clock = { ...systemClock, after: (_ms, run) => systemClock.after(0, run) };
  const scope = { clock, random: () => 0, requestMs: 1000, log() {} };
  const refused = [];
  const queue = new AppendQueue(
    scope,
    async () => stream,
    (text) => refused.push(Number(JSON.parse(text).n)),
  );
  const all = [];
  for (const size of sizes) {
    const buffer = new RowBuffer();
    for (let row = 0; row < size; row++) buffer.add(encode([all.push(all.length) - 1]));
    queue.add({ fields, nulls: [] }, buffer.take(size));
    await queue.keepUp();
  }
  await queue.drained();
  assert.deepEqual(
    stream.stored,
    all.filter((n) => !bad.has(n)),
  );
  assert.deepEqual(
    refused,
    all.filter((n) => bad.has(n)),
  );
  assert.equal(queue.offset, stream.stored.length);
  return stream;
}

test('four appends are in flight, also after a setback', async () => {
  const { mostInFlight } = await appendAll(Array(10).fill(2), ['lost'], new Set([3]));
  assert.equal(mostInFlight, 4);
});

test('whatever is refused, lost or late, good rows land once and in order, or the stream is given up', async () => {
  const fate = fc.constantFrom('', '', '', '', 'throttled', 'lost', 'late', 'reply lost');
  const property = fc.asyncProperty(
    fc.array(fc.integer({ min: 1, max: 3 }), { minLength: 4, maxLength: 9 }),
    fc.array(fate, { maxLength: 14, size: 'max' }),
    fc.array(fc.nat(15), { maxLength: 3 }),
    (sizes, fates, bad) =>
      appendAll(sizes, [...fates], new Set(bad)).then(
        () => {},
        (error) => {
          if (bad.length === 0 || !/could land twice/.test(error.message)) throw error;
        },
      ),
  );
  await fc.assert(property, { seed: 5, numRuns: 1500 });
});
