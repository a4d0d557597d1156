import assert from 'node:assert/strict';
import { test } from 'node:test';
import * as fc from 'fast-check';
import { decodeRows, RowSieve } from '../../shared/sources/database/postgres-rows.ts';

function counted(length, bytes = 4) {
  const count = Buffer.alloc(bytes);
  count.writeIntBE(length, 0, bytes);
  return count;
}

const message = (kind, body) => Buffer.concat([Buffer.from(kind), counted(body.length + 4), body]);

function dataRow(values) {
  const cells = values.flatMap((text) =>
    text === null ? counted(-1) : [counted(Buffer.byteLength(text)), Buffer.from(text)],
  );
  return message('D', Buffer.concat([counted(values.length, 2), ...cells]));
}

test("PostgreSQL's rows and other messages do not depend on where chunks end", () => {
  const texts = fc.oneof(fc.string({ maxLength: 200 }), fc.string({ unit: 'binary' }));
  const notices = fc.string().map((text) => message('N', Buffer.from(text)));
  const property = fc.property(
    fc.array(fc.oneof(fc.array(fc.option(texts)), notices)),
    fc.array(fc.oneof(fc.integer({ min: 1, max: 6 }), fc.integer({ min: 1, max: 300 })), {
      minLength: 1,
    }),
    (sent, sizes) => {
      const passed = [];
      const sieve = new RowSieve((bytes) => passed.push(bytes));
      const all = Buffer.concat(sent.map((one) => (Array.isArray(one) ? dataRow(one) : one)));
      for (let at = 0, turn = 0; at < all.length;) {
        sieve.push(all.subarray(at, (at += sizes[turn++ % sizes.length])));
      }
      const [{ blocks, count }, rows] = [sieve.take(), sent.filter(Array.isArray)];
      assert.deepEqual(
        blocks.flatMap((block) => decodeRows(block)),
        rows,
      );
      assert.deepEqual([count, passed], [rows.length, sent.filter(Buffer.isBuffer)]);
    },
  );
  return fc.assert(property, { seed: 5, numRuns: 1000 });
});

test('a number that is read from its bytes is the one that its text gives', () => {
  const texts = fc.oneof(fc.stringMatching(/^-?\d{1,17}(\.\d{1,16})?$/), fc.double().map(String));
  const property = fc.property(texts, (text) => {
    const [[value]] = decodeRows(dataRow([text]), [true]);
    assert.equal(value, /^[\d.]{1,15}$/.test(text) ? Number(text) : text);
  });
  return fc.assert(property, { seed: 5, numRuns: 10_000 });
});
