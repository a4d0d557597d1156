import assert from 'node:assert/strict';
import { hash } from 'node:crypto';
import { test } from 'node:test';
import { CRC32C } from '@google-cloud/storage';
import { parquetOf, zipOf } from '../sources/packed.js';
import { assertFails, assertQuiet, trial } from '../sources/trial.js';
import { serve } from '../support/http-server.js';
import { csv, inbox, warningsOf } from './inbox.js';

const LONG_AGO = '2020-01-01T00:00:00.000Z';

function send(request, response, { bytes }, headers) {
  const [, from, to] = /bytes=(\d+)-(\d+)/.exec(request.headers.range ?? '') ?? [];
  if (!from) return response.writeHead(200, headers).end(bytes);
  const part = bytes.subarray(Number(from), Number(to) + 1);
  const range = `bytes ${from}-${Number(from) + part.length - 1}/${bytes.length}`;
  response.writeHead(206, { ...headers, 'content-range': range }).end(part);
}

/** Each answers as that service does for the bucket `b`. `onGet` is told of each download. */
const SERVICES = {
  gs:
    (objects, onGet) =>
    (request, response, { pathname, searchParams }) => {
      const describe = ([name, { bytes, generation }]) => ({
        ...{ name, size: String(bytes.length), generation: String(generation) },
        timeCreated: LONG_AGO,
      });
      const json = (body, status = 200) =>
        response
          .writeHead(status, { 'content-type': 'application/json' })
          .end(JSON.stringify(body));
      if (pathname.endsWith('/b/b/o')) {
        const listed = [...objects].filter(([name]) => name.startsWith(searchParams.get('prefix')));
        return json({ items: listed.map(describe) });
      }
      const name = decodeURIComponent(pathname.split('/o/')[1]);
      if (searchParams.has('alt')) onGet(name);
      const object = objects.get(name);
      const asked = searchParams.get('generation');
      if (!object || (asked && asked !== String(object.generation))) {
        return json({ error: { message: 'No such object' } }, 404);
      }
      if (!searchParams.has('alt')) return json(describe([name, object]));
      const crc = new CRC32C();
      crc.update(object.bytes);
      const headers = {
        'x-goog-stored-content-encoding': 'identity',
        'x-goog-hash': `crc32c=${crc}`,
      };
      send(request, response, object, headers);
    },
  s3:
    (objects, onGet) =>
    (request, response, { pathname, searchParams }) => {
      // As with SSE-KMS, equal content has another ETag at each upload.
      const etagOf = ({ generation }) => hash('md5', String(generation));
      if (pathname === '/b/') {
        const contents = [...objects]
          .filter(([key]) => key.startsWith(searchParams.get('prefix')))
          .map(
            ([key, object]) =>
              `<Contents><Key>${key}</Key><LastModified>${LONG_AGO}</LastModified><ETag>&quot;${etagOf(object)}&quot;</ETag><Size>${object.bytes.length}</Size></Contents>`,
          );
        return response.end(
          `<ListBucketResult><IsTruncated>false</IsTruncated>${contents.join('')}</ListBucketResult>`,
        );
      }
      const key = decodeURIComponent(pathname.slice('/b/'.length));
      onGet(key);
      if (!objects.has(key)) return response.writeHead(404).end();
      send(request, response, objects.get(key), { etag: `"${etagOf(objects.get(key))}"` });
    },
};

for (const [scheme, service] of Object.entries(SERVICES)) {
  test(`${scheme}:// looks for a Delta Lake log, and goes on without it only if it may not look`, async (t) => {
    const objects = new Map([
      [
        'denied/a.parquet',
        { bytes: parquetOf([{ name: 'id', data: [1], type: 'INT32' }]), generation: 1 },
      ],
      ['denied/_delta_log/00000000000000000000.json', { bytes: Buffer.from('{}'), generation: 2 }],
    ]);
    const answer = service(objects, () => {});
    const load = async (status) => {
      const origin = await serve(t, (request, response, url) =>
        status && url.searchParams.get('prefix')?.includes('_delta_log')
          ? response.writeHead(status).end()
          : answer(request, response, url),
      );
      const source = {
        type: 'file',
        path: `${scheme}://b/denied/*.parquet`,
        retries: 0,
        ...(scheme === 's3' && { endpoint: origin }),
      };
      return trial(t, { source }, { env: { STORAGE_EMULATOR_HOST: origin } });
    };
    const withLog = await load();
    assertQuiet(withLog);
    assert.deepEqual(withLog.rows, []);
    assertQuiet(await load(403), [1]);
    assertFails(await load(503), /answered 503/);
  });

  test(`${scheme}:// loads each object once, at the version that was listed`, async (t) => {
    const [objects, got] = [new Map(), []];
    let generation = 0;
    const put = (name, content) =>
      objects.set(`in/${name}`, { bytes: Buffer.from(content), generation: ++generation });
    const onGet = (name) => {
      if (name === 'in/moving.csv' && !got.includes(name)) put('moving.csv', csv(4));
      got.push(name);
    };
    const origin = await serve(t, service(objects, onGet));
    const source = { path: `${scheme}://b/in/*`, ...(scheme === 's3' && { endpoint: origin }) };
    const it = await inbox(t, { source });
    it.services.env.STORAGE_EMULATOR_HOST = origin;
    assert.equal((await it.next()).complete, true);

    put('a.csv', csv(1));
    put('b.zip', await zipOf({ 'b.csv': csv(2) }));
    put('moving.csv', csv(3));
    assert.partialDeepStrictEqual((await it.next()).files, { loaded: 2, failed: { count: 0 } });
    const { _file, _source_version } = it.rows()[0];
    assert.deepEqual(
      [_file, _source_version],
      ['in/a.csv', `8:${scheme === 'gs' ? 1 : hash('md5', '1')}`],
    );

    put('a.csv', csv(1));
    assert.deepEqual(warningsOf(await it.next()), []);
    got.length = 0;
    await it.next();
    assert.deepEqual([it.stored(), got], [[1, 2, 4], []]);
  });
}
