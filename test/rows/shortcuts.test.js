import assert from 'node:assert/strict';
import { test } from 'node:test';
import * as fc from 'fast-check';
import { doubleText, parseDecimal, plainDecimal } from '../../shared/rows/exact-number.ts';
import { normalizeFields } from '../../shared/rows/schema.ts';
import { epochMicros, utcSeconds } from '../../shared/rows/values/calendar.ts';
import { converterFor, isUnchanged, unchangedIn } from '../../shared/rows/values/convert.ts';
import { inferredConverter } from '../../shared/rows/values/inferred.ts';
import { decimalConverter } from '../../shared/rows/values/numbers.ts';

// Each quick way must agree with the plain one, since ids and stored values rest on them.

const holds = (...parts) => fc.assert(fc.property(...parts), { seed: 5, numRuns: 20_000 });

const numbers = fc.oneof(
  fc.maxSafeInteger(),
  fc.double(),
  fc
    .tuple(fc.bigInt(-10n, 10n ** 17n), fc.nat(6))
    .map(([all, places]) => Number(`${all}e-${places}`)),
  fc.tuple(fc.integer(), fc.nat(4)).map(([all, places]) => Number(`${all}e-${places}`)),
);

test('a number is spelt as String spells it', () =>
  holds(numbers, (number) => assert.equal(doubleText(number), String(number))));

test('a value that passes unchanged is one that its converter would not change', async () => {
  const columns = normalizeFields([
    ...['STRING', 'INT64', 'FLOAT64', 'BOOL', 'NUMERIC', 'JSON'].map((type) => ({
      name: type,
      type,
    })),
    { name: 'short', type: 'STRING', maxLength: '2' },
  ]);
  const values = fc.oneof(numbers, fc.boolean(), fc.string(), fc.constantFrom(-0, 'a\ud800', '1'));
  const passed = new Set();
  await holds(fc.constantFrom(...columns), values, (column, value) => {
    if (!isUnchanged(unchangedIn(column), value)) return;
    passed.add(column.name);
    for (const rules of [{}, { textual: { decimal: ',' }, warn: assert.fail }]) {
      assert.equal(converterFor(column, rules)(value), value);
      assert.equal(inferredConverter(column, rules)(value), value);
    }
  });
  assert.deepEqual([...passed].sort(), ['BOOL', 'FLOAT64', 'INT64', 'STRING']);
});

test('a decimal has one spelling, whatever zeros it ends in', () => {
  const convert = decimalConverter({ type: 'NUMERIC' });
  return holds(fc.stringMatching(/^-?[015]{1,4}(\.[05]{1,9})?$/), (text) =>
    assert.equal(convert(text), plainDecimal(parseDecimal(text))),
  );
});

test('a time in UTC is read as Date reads it, and a damaged one not at all', () => {
  const FORM = /^(?!0000)\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.(\d{1,6}))?Z$/;
  const times = fc.date({
    min: new Date('0000-01-01'),
    max: new Date('9999-12-31'),
    noInvalidDate: true,
  });
  const damage = fc.tuple(fc.nat(40), fc.constantFrom('', ...'0123469/:-.TZ ٣'));
  return holds(times, fc.stringMatching(/^(\.\d{0,7})?$/), damage, (date, fraction, [at, put]) => {
    const whole = `${date.toISOString().slice(0, 19)}${fraction}Z`;
    const text = at < whole.length ? whole.slice(0, at) + put + whole.slice(at + 1) : whole;
    const [isFormed, digits = ''] = FORM.exec(text) ?? [];
    const second = new Date(`${text.slice(0, 19)}Z`);
    const isReal = isFormed && second.toJSON()?.startsWith(text.slice(0, 19));
    assert.equal(utcSeconds(text), isReal ? second / 1000 : undefined);
    if (!isReal) return;
    const micros = BigInt(second.getTime()) * 1000n + BigInt(digits.padEnd(6, '0'));
    assert.equal(BigInt(epochMicros(text)), micros);
  });
});
