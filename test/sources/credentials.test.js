// Needs its own process: Google's library remembers the login that it finds in the environment.
import assert from 'node:assert/strict';
import { text } from 'node:stream/consumers';
import { test } from 'node:test';
import { inspect } from 'node:util';
import { sourceOption } from '../../shared/sources/option.ts';
import { serve } from '../support/http-server.js';
import { scratch } from '../support/scratch.js';
import { failure, hastyClock, open, read, reply } from './read.js';

const http = (url, options) => ({ type: 'http', url, ...options });
const base64 = (value) => Buffer.from(value).toString('base64');
const echoAuth = (t) =>
  serve(t, (request, response) => reply(response, [request.headers.authorization]));
const oauth2 = (tokenUrl) => ({
  type: 'oauth2',
  tokenUrl,
  clientId: 'my-id',
  clientSecret: 'my-s3cret',
});

test('bearer, basic and a URL with a user each set Authorization', async (t) => {
  const url = await echoAuth(t);
  const basic = [`Basic ${base64('me:p@ss')}`];
  assert.deepEqual(
    await read(http(url, { auth: { type: 'bearer', token: '{env:T}' } }), { env: { T: 'abc\n' } }),
    ['Bearer abc'],
  );
  assert.deepEqual(
    await read(http(url, { auth: { type: 'basic', user: 'me', password: 'p@ss' } })),
    basic,
  );
  assert.deepEqual(await read(http(url.replace('//', '//me:p%40ss@'))), basic);
});

test('an oauth2 token is kept until it expires or is refused', async (t) => {
  const asked = [];
  let refused;
  const tokenUrl = await serve(t, async (request, response) => {
    asked.push([request.headers.authorization, await text(request)]);
    reply(response, { access_token: `t${asked.length}`, expires_in: 600 });
  });
  const url = await serve(t, ({ headers: { authorization } }, response) =>
    reply(response, [authorization], authorization === refused ? 401 : 200),
  );
  const clock = hastyClock();
  const parsed = sourceOption.parse(http(url, { auth: { ...oauth2(tokenUrl), scope: 'a b' } }));
  const used = async () => (await read(undefined, { clock, parsed }))[0];
  assert.deepEqual([await used(), await used()], ['Bearer t1', 'Bearer t1']);
  assert.deepEqual(asked, [
    [`Basic ${base64('my-id:my-s3cret')}`, 'grant_type=client_credentials&scope=a+b'],
  ]);
  refused = 'Bearer t1';
  assert.equal(await used(), 'Bearer t2');
  clock.after(550_000, () => {});
  assert.equal(await used(), 'Bearer t3');
});

test('oauth2 falls back to the client in the body', async (t) => {
  const tokenUrl = await serve(t, async (request, response) => {
    const known = (await text(request)).endsWith('client_id=my-id&client_secret=my-s3cret');
    reply(response, known ? { access_token: 't' } : { error: 'invalid_client' }, known ? 200 : 401);
  });
  const url = await echoAuth(t);
  assert.deepEqual(await read(http(url, { auth: oauth2(tokenUrl) })), ['Bearer t']);
  const wrong = { ...oauth2(tokenUrl), clientSecret: 'other' };
  await failure(read(http(url, { auth: wrong })), /auth.tokenUrl.*invalid_client/);
});

test('google auth sends an ID token for the audience', async (t) => {
  const issuer = await serve(t, (_, response, { searchParams }) => {
    response
      .writeHead(200, { 'metadata-flavor': 'Google' })
      .end(`id:${searchParams.get('audience')}`);
  });
  // The real library, kept from this machine's credentials and pointed at the stand-in above.
  const home = scratch();
  const env = {
    GCE_METADATA_HOST: new URL(issuer).host,
    METADATA_SERVER_DETECTION: 'assume-present',
    GOOGLE_CLOUD_PROJECT: 'test',
    NO_PROXY: '127.0.0.1',
    HOME: home,
    APPDATA: home,
  };
  const original = process.env;
  process.env = env;
  t.after(() => (process.env = original));
  const url = await echoAuth(t);
  assert.deepEqual(await read(http(url, { auth: { type: 'google', audience: 'api' } })), [
    'Bearer id:api',
  ]);
  assert.deepEqual(await read(http(`${url}/a`, { auth: { type: 'google' } })), [
    `Bearer id:${url}`,
  ]);
});

test('another origin gets no credential, by redirect or by link', async (t) => {
  const seen = [];
  const other = await serve(t, (request, response) => {
    seen.push([request.url, Object.keys(request.headers).sort().join()]);
    reply(response, []);
  });
  const target = `${other}/b?api_key=k1&page=2`;
  const url = await serve(t, (_, response, { pathname }) =>
    pathname === '/moved'
      ? reply(response, '', 307, { location: target })
      : reply(response, [], 200, { link: `<${target}>; rel=next` }),
  );
  const options = {
    query: { api_key: 'k1' },
    headers: { 'X-Team': 'a' },
    auth: { type: 'bearer', token: 't1' },
    paging: { type: 'link' },
  };
  for (const path of ['/moved', '/linked']) {
    await read(http(url + path, options));
    await failure(
      read(http(url + path, { ...options, body: { a: 1 } })),
      /only to the configured origin/,
    );
  }
  const bare = ['/b?page=2', 'accept,accept-encoding,connection,host,user-agent'];
  assert.deepEqual(seen, [bare, bare]);
});

test('no secret shows in an error, however the server echoes it', async (t) => {
  const secret = 'Zq9/x+"é<Wv7Kj3>';
  const echoes = [
    secret,
    encodeURIComponent(secret),
    encodeURIComponent(encodeURIComponent(secret)).toLowerCase(),
    JSON.stringify(secret).replace('/', '\\/').replace('é', '\\u00e9'),
    secret.replace('<', '&lt;').replace('"', '&#34;'),
    `${'.'.repeat(292)}${secret}`,
  ];
  const encoded = ['', 'a', 'ab'].map((before) => base64(before + secret));
  const url = await serve(t, (_, response, { pathname }) => {
    const [, status, index] = pathname.split('/');
    reply(response, [...echoes, ...encoded][index], Number(status));
  });
  for (const [before, options] of [
    ['', { query: { q: '{env:S}' } }],
    ['', { query: { access_token: secret } }],
    ['', { headers: { 'X-A': `Token ${secret}` } }],
    ['', { body: { password: secret } }],
    ['', { auth: { type: 'basic', user: 'me', password: secret } }],
    [`me:${encodeURIComponent(secret)}@`, {}],
  ]) {
    for (const index of [...echoes, ...encoded].keys()) {
      for (const status of [200, 400]) {
        const source = http(`${url.replace('//', `//${before}`)}/${status}/${index}`, options);
        const shown = inspect(await failure(read(source, { env: { S: secret } }), /./));
        assert.doesNotMatch(shown, /Zq9|Wv7/i);
        assert.ok(
          encoded.every((form) => !shown.includes(form.slice(4, 16))),
          shown,
        );
      }
    }
  }
});

test('an obtained token and a secret in a path are hidden too', async (t) => {
  const tokenUrl = await serve(t, (_, response) =>
    reply(response, { access_token: 'fresh-t0ken' }),
  );
  const url = await serve(t, (request, response, { pathname }) =>
    pathname === '/'
      ? reply(response, request.headers.authorization, 400)
      : reply(response, `bad ${pathname}\n`),
  );
  await failure(read(http(url, { auth: oauth2(tokenUrl) })), /Bearer \[hidden\]/);
  const source = { type: 'file', path: `${url}/{env:KEY}/a.ndjson?sig=s1gned` };
  const [batch] = await Array.fromAsync(open(source, { env: { KEY: 'k3y-value' } }));
  assert.equal(batch.locate(0), `${url}/{env:KEY}/a.ndjson line 1`);
  assert.equal(batch.raw(0), 'bad /{env:KEY}/a.ndjson');
});
