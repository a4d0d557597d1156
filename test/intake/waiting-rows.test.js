// Needs its own process: it measures the heap.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { pipelineWith, rig } from '../support/rig.js';
import { scratch } from '../support/scratch.js';

setFlagsFromString('--expose-gc');
const collectGarbage = runInNewContext('gc');

function liveBytes() {
  collectGarbage();
  return process.memoryUsage().heapUsed;
}

const COUNT = 2000;
const BULK = 'x'.repeat(10_000);
const name = (id) => `a name long enough to be shared ${id}`;
const FILES = {
  'a.ndjson': ['', (id) => `${JSON.stringify({ name: name(id), bulk: BULK })}\n`],
  'a.csv': ['name,bulk\n', (id) => `${name(id)},${BULK}\n`],
};

for (const [path, [header, line]] of Object.entries(FILES)) {
  test(`rows that wait for their columns do not keep ${path} in memory`, async (t) => {
    const { load, rows } = await rig(t);
    const folder = scratch({
      [path]: header + Array.from({ length: COUNT }, (_, id) => line(id)).join(''),
    });
    const live = [];
    const transform = (record) => {
      if (record.name === name(0) || record.name === name(COUNT - 1)) live.push(liveBytes());
      return { name: record.name };
    };
    await load(pipelineWith({ source: { type: 'file', path }, transform }, folder));
    assert.equal(rows().length, COUNT);
    assert.ok(live[1] - live[0] < (COUNT * BULK.length) / 4, `It kept ${live[1] - live[0]} bytes`);
  });
}

test('a row rejected after its wait keeps its own place and text', async (t) => {
  const { load, rows } = await rig(t);
  function* source() {
    const reused = {};
    for (const id of ['1', 'bad', '3']) yield Object.assign(reused, { id });
  }
  const transform = ({ id }) => ({ id, n: id.length === 1 ? 1 : '\ud800' });
  await load(pipelineWith({ source, transform, onBadRow: 'reject' }));
  assert.deepEqual(
    rows('d.t_rejects').map(({ location, raw }) => [location, raw]),
    [['record 2', '{"id":"bad"}']],
  );
});

test('of two rows with one key the first is kept, even if it has to wait for a column', async (t) => {
  const { load, rows } = await rig(t);
  const source = () => [{ id: 1, tag: 'first' }, { id: 1 }, { id: 2 }];
  const schema = [{ name: 'id', type: 'INT64' }];
  await load(pipelineWith({ source, schema, key: ['id'], onNewField: 'add', onBadRow: 'reject' }));
  assert.equal(rows().find(({ id }) => Number(id) === 1).tag, 'first');
  assert.deepEqual(
    rows('d.t_rejects').map(({ location }) => location),
    ['record 2'],
  );
});
