// Needs its own process: it sets Cloud Storage's address in the environment.
import assert from 'node:assert/strict';
import { createHash, createHmac } from 'node:crypto';
import { test } from 'node:test';
import { serve } from '../support/http-server.js';
import { parquetOf, zipOf } from './packed.js';
import { failure, read, reply, rows } from './read.js';

const AUTH = {
  type: 'aws',
  accessKeyId: 'AKIDEXAMPLE',
  secretAccessKey: 'very/secret',
  sessionToken: 'session-token',
};
const GROUP_ROWS = 3000;
const large = parquetOf(
  [
    {
      name: 'id',
      data: Array.from({ length: 3 * GROUP_ROWS }, (_, n) =>
        createHash('shake256', { outputLength: 500 }).update(String(n)).digest('hex'),
      ),
      type: 'STRING',
    },
  ],
  { rowGroupSize: GROUP_ROWS },
);

function sendRange({ headers }, response, bytes, etag = 'a') {
  const [, from, to] = /bytes=(\d+)-(\d+)/.exec(headers.range ?? '') ?? [];
  if (from === undefined) {
    return reply(response, bytes, 200, { 'content-type': 'binary/octet-stream' });
  }
  const part = bytes.subarray(+from, +to + 1);
  reply(response, part, 206, {
    etag,
    'content-range': `bytes ${from}-${+from + part.length - 1}/${bytes.length}`,
  });
  return part.length;
}

/** Signature Version 4, worked out from the request as it arrived. */
function isSigned({ method, url, headers }) {
  const [, scope, names, signature] =
    /Credential=AKIDEXAMPLE\/(\S+), SignedHeaders=(\S+), Signature=(\w+)/.exec(
      headers.authorization ?? '',
    ) ?? [];
  if (!scope?.includes('/eu-west-1/s3/') || headers['x-amz-security-token'] !== AUTH.sessionToken) {
    return false;
  }
  const [path, query = ''] = url.split('?');
  const signed = names
    .split(';')
    .map((name) => `${name}:${headers[name]}\n`)
    .join('');
  const canonical = [
    method,
    path,
    query.split('&').sort().join('&'),
    signed,
    names,
    headers['x-amz-content-sha256'],
  ].join('\n');
  const text = [
    'AWS4-HMAC-SHA256',
    headers['x-amz-date'],
    scope,
    createHash('sha256').update(canonical).digest('hex'),
  ].join('\n');
  return (
    signature ===
    [...scope.split('/'), text]
      .reduce(
        (key, part) => createHmac('sha256', key).update(part).digest(),
        `AWS4${AUTH.secretAccessKey}`,
      )
      .toString('hex')
  );
}

/** The bucket `b`, which lists one key a page. */
async function s3(t, objects) {
  const endpoint = await serve(t, (request, response, { pathname, searchParams }) => {
    if (!isSigned(request)) {
      return reply(
        response,
        `<Error>SignatureDoesNotMatch ${request.headers['x-amz-security-token']}</Error>`,
        403,
      );
    }
    if (pathname !== '/b/') {
      const object = objects[decodeURIComponent(pathname.slice(3))];
      return object ? sendRange(request, response, Buffer.from(object)) : reply(response, '', 404);
    }
    const keys = Object.keys(objects).filter((key) => key.startsWith(searchParams.get('prefix')));
    const at = parseInt(searchParams.get('continuation-token') ?? 0);
    const key = keys[at] ? `<Contents><Key>${keys[at].replace('&', '&amp;')}</Key></Contents>` : '';
    reply(
      response,
      `<?xml version="1.0"?><ListBucketResult>${key}<IsTruncated>${at + 1 < keys.length}</IsTruncated><NextContinuationToken>${at + 1}+/=</NextContinuationToken></ListBucketResult>`,
    );
  });
  return (key, more) =>
    read(
      { type: 'file', path: `s3://b/${key}`, endpoint, region: 'eu-west-1', auth: AUTH, ...more },
      { env: { AWS_ACCESS_KEY_ID: 'unused' } },
    );
}

test('S3: keys and globs are read, through every page of a signed listing', async (t) => {
  const get = await s3(t, {
    '10/': ' ',
    '10/b (1)+é&.ndjson': '{"id":2}',
    '10/a.zip': await zipOf({ 'a.json': '[{"id":1}]' }),
    '10/deep/c.json': '[{"id":3}]',
  });
  assert.deepEqual(await get('{start:HH}/*'), rows(1, 2));
  assert.deepEqual(await get('10/**'), rows(1, 2, 3));
  for (const key of ['11/*', '11/a.csv']) assert.ok((await failure(get(key), /missing/)).missing);
  const { message } = await failure(
    get('10/*', { auth: { ...AUTH, secretAccessKey: 'wrong' } }),
    /403.*SignatureDoesNotMatch/,
  );
  assert.doesNotMatch(message, /session-token/);
  await failure(get('10/*', { auth: undefined }), /403/);
});

test('S3: a denial says that the file may be late, and which grant tells', async (t) => {
  const grants = new Set(['s3:GetObject']);
  const objects = {};
  const endpoint = await serve(t, (_, response, { pathname }) => {
    const object = objects[pathname];
    if (!grants.has(object ? 's3:GetObject' : 's3:ListBucket')) {
      const body = '<Error><Code>AccessDenied</Code><Message>Access Denied</Message></Error>';
      return reply(response, `<?xml version="1.0" encoding="UTF-8"?>\n${body}`, 403);
    }
    reply(response, object ?? '<Error><Code>NoSuchKey</Code></Error>', object ? 200 : 404);
  });
  const get = (key) => read({ type: 'file', path: `s3://b/${key}`, endpoint, auth: AUTH });
  for (const reading of [
    () => get('a.json'),
    () => read({ type: 'file', path: `${endpoint}/b/a.json` }),
  ]) {
    const { message, missing } = await failure(
      reading(),
      /may only be late: without s3:ListBucket/,
    );
    assert.doesNotMatch(message, /Check the credentials/);
    assert.equal(missing, false);
  }
  await failure(get('*.json'), /Listing needs s3:ListBucket/);
  grants.add('s3:ListBucket');
  assert.ok((await failure(get('a.json'), /is missing/)).missing);
  objects['/b/a.json'] = rows(1);
  assert.deepEqual(await get('a.json'), rows(1));
});

test('Parquet is read a row group at a time from the web, S3 and Cloud Storage', async (t) => {
  const sent = [];
  const origin = await serve(t, (request, response, { pathname, searchParams }) => {
    if (pathname.startsWith('/storage') && !searchParams.has('alt')) {
      return reply(response, { size: String(large.length), generation: '7' });
    }
    if (pathname.startsWith('/storage')) assert.equal(searchParams.get('generation'), '7');
    sent.push(sendRange(request, response, large));
  });
  process.env.STORAGE_EMULATOR_HOST = origin;
  for (const source of [
    { path: `${origin}/a.parquet` },
    { path: 's3://b/a.parquet', endpoint: origin },
    { path: 'gs://b/a.parquet' },
  ]) {
    assert.equal(
      (await read({ type: 'file', ...source }, { env: process.env })).length,
      3 * GROUP_ROWS,
    );
    assert.ok(Math.max(...sent.splice(0)) < large.length / 2);
  }
});

test('a server with no ranges serves too, and a file that is replaced between two fails', async (t) => {
  let version = 0;
  const origin = await serve(t, (request, response, { pathname }) =>
    sendRange(
      pathname === '/plain.parquet' ? { headers: {} } : request,
      response,
      large,
      version++,
    ),
  );
  assert.equal(
    (await read({ type: 'file', path: `${origin}/plain.parquet` })).length,
    3 * GROUP_ROWS,
  );
  await failure(read({ type: 'file', path: `${origin}/a.parquet` }), /changed while it was read/);
});
