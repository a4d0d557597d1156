// Needs its own process: it sets Cloud Storage's address in the environment.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { CRC32C } from '@google-cloud/storage';
import { serve } from '../support/http-server.js';
import { until } from '../support/until.js';
import { failure, read, reply, rows } from './read.js';

/** Serves the bucket `b`, listing one object a page. An object may be a handler of its own. */
async function bucket(t, objects) {
  const origin = await serve(t, (_, response, { pathname, searchParams }) => {
    if (pathname === '/storage/v1/b/b/o') {
      const names = Object.keys(objects).filter((n) => n.startsWith(searchParams.get('prefix')));
      const at = Number(searchParams.get('pageToken'));
      const items = names.slice(at, at + 1).map((name) => ({ name }));
      return reply(response, { items, nextPageToken: names[at + 1] && String(at + 1) });
    }
    const object = objects[decodeURIComponent(pathname.replace('/storage/v1/b/b/o/', ''))];
    if (typeof object === 'function') return object(response);
    if (object === undefined) return reply(response, { error: { message: 'No such object' } }, 404);
    reply(response, object, 200, storedAs(object));
  });
  // As a user would set it, where the client sees it too.
  process.env.STORAGE_EMULATOR_HOST = origin.replace('http://', '');
  return (path, context) =>
    read({ type: 'file', path: `gs://b/${path}` }, { env: process.env, ...context });
}

function storedAs(content) {
  const crc = new CRC32C();
  crc.update(Buffer.from(content));
  return { 'x-goog-stored-content-encoding': 'identity', 'x-goog-hash': `crc32c=${crc}` };
}

test('objects and globs are read, through every page of the listing', async (t) => {
  const get = await bucket(t, {
    '10/': '',
    '10/b.ndjson.gz': gzipSync('{"id":2}'),
    '10/a #1.ndjson': '{"id":1}',
    '10/deep/c.ndjson': '{"id":3}',
    '11/empty.ndjson': '',
    'encoded.ndjson': (response) =>
      reply(response, gzipSync('{"id":4}'), 200, {
        'content-encoding': 'gzip',
        'x-goog-stored-content-encoding': 'gzip',
      }),
  });
  assert.deepEqual(await get('{start:HH}/a #1.ndjson'), rows(1));
  assert.deepEqual(await get('{start:HH}/*'), rows(1, 2));
  assert.deepEqual(await get('{start:HH}/**'), rows(1, 2, 3));
  assert.deepEqual(await get('11/empty.ndjson'), []);
  assert.deepEqual(await get('encoded.ndjson'), rows(4));
  assert.ok((await failure(get('12/a.ndjson'), /gs:\/\/b\/12\/a.ndjson is missing/)).missing);
  assert.ok((await failure(get('12/*'), /no object matches/)).missing);
});

test('a passing fault is retried, and a lasting one fails', async (t) => {
  let calls = 0;
  const get = await bucket(t, {
    'flaky.ndjson': (response) =>
      ++calls < 3 ? reply(response, {}, 503) : reply(response, '{"id":1}'),
    'denied.ndjson': (response) => reply(response, { error: { message: 'Denied' } }, 403),
    'changed.ndjson': (response) => reply(response, '{"id":1}', 200, storedAs('{"id":2}')),
    'cut.ndjson': (response) =>
      reply(response, gzipSync('{"id":1}').subarray(0, -8), 200, {
        'content-encoding': 'gzip',
        'x-goog-stored-content-encoding': 'gzip',
      }),
    'short.ndjson': (response) =>
      response
        .writeHead(200, { 'content-length': 99 })
        .write('{"id":1}\n', () => response.destroy()),
  });
  assert.deepEqual(await get('flaky.ndjson'), rows(1));
  await failure(get('denied.ndjson'), /403.*objectViewer/);
  await failure(get('changed.ndjson'), /did not match/);
  await failure(get('cut.ndjson'), /truncated/);
  await failure(get('short.ndjson'), /truncated/);
});

test('the signal closes a request that has no answer', async (t) => {
  const controller = new AbortController();
  let closed = false;
  const get = await bucket(t, {
    'a.ndjson': (response) => {
      response.on('close', () => (closed = true));
      controller.abort(new Error('stop'));
    },
  });
  await assert.rejects(get('a.ndjson', { signal: controller.signal }), { message: 'stop' });
  await until('the socket to close', () => closed);
});
