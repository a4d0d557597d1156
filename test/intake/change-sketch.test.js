import assert from 'node:assert/strict';
import { hash } from 'node:crypto';
import { test } from 'node:test';
import { ChangeSketch } from '../../shared/intake/change-sketch.ts';

const word = (text) => parseInt(hash('sha256', text).slice(0, 8), 16) | 0;
const range = (from, to) => Array.from({ length: to - from }, (_, at) => from + at);

/** A table and its sketch. `read` takes the rows that the source gives, and which of them differ. */
function windowOf(seed) {
  const [stored, words] = [new Set(), []];
  let sketch;
  return (rows, isChanged = () => false, { isWritten = true } = {}) => {
    const next = new ChangeSketch(sketch, { size: words.length, firstWordOf: (n) => words[n] }, 0);
    for (const n of rows) {
      const [id, isNew] = [word(`${seed} id ${n}`), !stored.has(n)];
      next.note(id, word(`${seed} ${n} ${isChanged(n)}`), isNew);
      if (isNew && isWritten) words.push(id);
      if (isWritten) stored.add(n);
    }
    sketch = next.toString();
    assert.ok(sketch.length <= 180);
    return next.changes;
  };
}

test('one changed row is noticed among any number, at each recheck until it changes back', () => {
  for (const size of [1, 64, 65, 1000, 100_000]) {
    const [read, rows] = [windowOf(size), range(0, size)];
    read(rows);
    for (const changed of [0, 0, -1]) {
      const { count, isExact } = read(rows, (n) => n === changed);
      assert.deepEqual([count, isExact || count === 0], [changed + 1, true], `${size} rows`);
    }
  }
});

test('late, vanished and returning rows are no change, nor is a write that failed', () => {
  for (let seed = 0; seed < 200; seed++) {
    const read = windowOf(seed);
    for (let round = 0, size = 0; round < 6; round++) {
      const roll = word(`${seed} ${round}`) >>> 0;
      size += roll % [8, 40, 500][seed % 3];
      const oneIn = [2, 30, 1e9][(roll >>> 10) % 3];
      const rows = range(0, size).filter((n) => word(`${seed} ${round} ${n}`) % oneIn !== 0);
      assert.equal(read(rows, undefined, { isWritten: roll >>> 29 > 1 }).count, 0);
    }
  }
});

test('a change is noticed beside late and vanished rows, also as a list turns into buckets', () => {
  for (const size of [60, 2000]) {
    const noticed = range(0, 100).filter((seed) => {
      const read = windowOf(seed);
      read(range(0, size));
      read(range(3, size + 20));
      return read(range(3, size + 30), (n) => n === 50).count > 0;
    });
    assert.ok(noticed.length >= 96, `${noticed.length} of 100`);
  }
});

test('a change is still reported after a recheck whose late rows were not written', () => {
  const read = windowOf(1);
  read(range(0, 500));
  read(range(0, 501), (n) => n === 7, { isWritten: false });
  assert.equal(read(range(0, 501), (n) => n === 7).count, 1);
});

test('the count is exact in a small window, and near in a large one', () => {
  for (const [size, changed, factor] of [
    [64, 41, 1],
    [5000, 5, 1.3],
    [5000, 40, 1.5],
    [5000, 300, 3],
    [5000, 2500, 1.3],
    [5000, 5000, 1.02],
  ]) {
    const read = windowOf(changed);
    read(range(0, size));
    const { count, isExact } = read(range(0, size), (n) => n < changed);
    assert.equal(isExact, factor === 1);
    assert.ok(count >= changed / factor && count <= changed * factor, `${count} for ${changed}`);
  }
});

test('many changes are noticed when half of the rows have vanished', () => {
  const read = windowOf(1);
  read(range(0, 5000));
  assert.equal(read(range(0, 2500), () => true).count, 2500);
});

test('a bucket that keeps its sum by chance does not shrink the estimate', () => {
  for (let seed = 0; seed < 30; seed++) {
    const read = windowOf(seed);
    read(range(0, 1500));
    const { count } = read(range(0, 1500), (n) => n < 750);
    assert.ok(count > 450 && count < 1050, String(count));
  }
});
