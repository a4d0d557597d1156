import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import { test } from 'node:test';
import protobuf from 'protobufjs';
import { encodeAppend } from '../../shared/bigquery/grpc-append-request.ts';
import { decode } from '../../shared/bigquery/grpc-messages.ts';
import { protoDescriptor } from '../../shared/rows/encoders/proto-encoder.ts';
import { normalizeFields } from '../../shared/rows/schema.ts';
import { rig } from '../support/rig.js';
import { pack } from '../support/packed-rows.js';

const TABLE = { project: 'local', dataset: 'd', table: 't' };
const fields = normalizeFields([{ name: 'n', type: 'INT64' }]);
const official = protobuf.Root.fromJSON(
  createRequire(import.meta.url)('@google-cloud/bigquery-storage/build/protos/protos.json'),
);
const typeOf = (name) => official.lookupType(`google.cloud.bigquery.storage.v1.${name}`);

/** A new stream, whose appends meet `faults` by their order of arrival. */
async function open(t, faults = {}) {
  const { services, server, clock } = await rig(t);
  const soon = (ms = 10_000) => clock.now() + ms;
  await services.bigquery.tables.create(TABLE, fields, {}, soon());
  const streams = await services.bigquery.streams();
  const stream = await streams.create(TABLE, soon());
  t.after(() => stream.disconnect());
  let seen = 0;
  server.intercept = ({ method }) => (method === 'appendRows' ? faults[seen++] : undefined);
  const append = (offset, ms) =>
    stream
      .append({ fields, rows: pack([Uint8Array.of(8, offset)]), offset, nulls: [] }, soon(ms))
      .then(
        (errors) => (errors.length === 0 ? 'stored' : 'refused'),
        ({ outcome, reason }) => (outcome === 'unknown' ? outcome : reason),
      );
  const appendAll = (...offsets) => Promise.all(offsets.map((offset) => append(offset)));
  return { stream, append, appendAll, count: () => streams.finalize(stream.name, soon()) };
}

test('appends in flight each get their own answer', async (t) => {
  const { appendAll, count } = await open(t, { 1: { rowErrors: [{ index: 0, reason: 'x' }] } });
  const answers = ['stored', 'refused', 'OUT_OF_RANGE', 'ALREADY_EXISTS', 'stored'];
  assert.deepEqual(await appendAll(0, 1, 2, 0, 1), answers);
  assert.deepEqual(await appendAll(2, 3), ['stored', 'stored']);
  assert.equal(await count(), 4);
});

for (const fault of [{ reset: true }, { grpcCode: 7 }]) {
  test(`${JSON.stringify(fault)} leaves every unanswered append unknown`, async (t) => {
    const { append, appendAll } = await open(t, { 1: fault });
    assert.equal(await append(0), 'stored');
    assert.deepEqual(await appendAll(1, 2, 3), ['unknown', 'unknown', 'unknown']);
    assert.deepEqual(await appendAll(1, 2), ['stored', 'stored']);
  });
}

test('one missed deadline, or a disconnect, ends every unanswered append', async (t) => {
  const { stream, append, appendAll } = await open(t, { 0: { hang: true } });
  const unknown = ['unknown', 'unknown', 'unknown'];
  const began = Date.now();
  assert.deepEqual(await Promise.all([append(0), append(1, 200), append(2)]), unknown);
  assert.equal(await append(0), 'stored');
  const cut = appendAll(1, 2, 3);
  stream.disconnect();
  assert.deepEqual(await cut, unknown);
  assert.ok(Date.now() - began < 5000);
});

test("a request means what it would from Google's own definitions", () => {
  const scalars = ['INT64', 'FLOAT64', 'BOOL', 'BYTES', 'DATE', 'TIMESTAMP', 'STRING'];
  const inner = scalars.map((type) => ({ name: `a ${type}`, type }));
  const columns = normalizeFields([{ name: 'r', type: 'RECORD', mode: 'REPEATED', fields: inner }]);
  const rows = [0, 1, 127, 128, 16_383, 16_384, 2 ** 21].map((size) => Buffer.alloc(size, size));
  const type = typeOf('AppendRowsRequest');
  const canonical = (message) => type.encode(message).finish();
  for (const offset of [0, 2 ** 40]) {
    const writerSchema = offset ? undefined : { protoDescriptor: protoDescriptor(columns) };
    const expected = type.fromObject({
      writeStream: 's',
      offset: { value: offset },
      protoRows: { writerSchema, rows: { serializedRows: rows } },
      defaultMissingValueInterpretation: 'DEFAULT_VALUE',
      missingValueInterpretations: { r: 'NULL_VALUE' },
    });
    const bytes = encodeAppend(
      's',
      { fields: columns, rows: pack(rows), offset, nulls: ['r'] },
      !offset,
    );
    assert.ok(canonical(type.decode(bytes)).equals(canonical(expected)));
  }
});

test("a commit's refusals have Google's names", () => {
  const name = 'BatchCommitWriteStreamsResponse';
  const codes = [...Object.entries(typeOf('StorageError').StorageErrorCode), [99, 99]];
  const bytes = typeOf(name).encode({ streamErrors: codes.map(([, code]) => ({ code })) });
  const named = decode(name, bytes.finish()).streamErrors.map(({ code }) => code);
  assert.deepEqual(
    named,
    codes.map(([word]) => word),
  );
});
