// Needs its own process: it redirects connections and replaces the trusted certificates.
import '../support/tls-redirect.js';
import assert from 'node:assert/strict';
import { generateKeyPairSync } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { createRequire } from 'node:module';
import { connect } from 'node:net';
import { join } from 'node:path';
import { test } from 'node:test';
import { setTimeout as pause } from 'node:timers/promises';
import tls from 'node:tls';
import { connectBigQuery } from '../../shared/bigquery/connect.ts';
import { startLocalBigQuery } from '../../shared/local/server.ts';
import { normalizeFields } from '../../shared/rows/schema.ts';
import { certificateFor } from '../support/certificate.js';
import { startSlurp } from '../support/processes.js';
import { scratch } from '../support/scratch.js';
import { GRPC_HOST, REST_HOST, startTlsFront, TOKEN_HOST } from '../support/tls-front.js';
import { pack } from '../support/packed-rows.js';

// The clients as they are deployed: no emulator settings, Google's host names, TLS and real sign-in.

const HOSTS = [TOKEN_HOST, REST_HOST, GRPC_HOST];
const trusted = await certificateFor(...HOSTS);
const misnamed = await certificateFor(TOKEN_HOST);

const USER = {
  type: 'authorized_user',
  client_id: 'id',
  client_secret: 'secret',
  refresh_token: 'refresh',
  quota_project_id: 'billed',
};
const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
const SERVICE_ACCOUNT = {
  type: 'service_account',
  client_email: 'slurp@acme.iam.gserviceaccount.com',
  private_key: privateKey.export({ type: 'pkcs8', format: 'pem' }),
};

const TABLE = { project: 'acme', dataset: 'd', table: 't' };
const TABLE_PATH = 'projects/acme/datasets/d/tables/t';
const fields = normalizeFields([{ name: 'n', type: 'INT64' }]);
const COLUMNS = [{ path: ['n'], type: fields[0].type }];
const BODY = { bytes: Buffer.from('{"rows":[{"json":{"n":"1"}}]}'), gzip: false };
const soon = (ms = 10_000) => Date.now() + ms;
const rowAt = (offset) => ({ fields, rows: pack([Uint8Array.of(8, offset)]), offset, nulls: [] });
const methodOf = ({ path }) => path.split(/[/?]/).at(-1);

async function google(t, { credentials = USER, root = trusted, shown = root } = {}) {
  tls.setDefaultCACertificates([root.cert]);
  const local = await startLocalBigQuery();
  const front = await startTlsFront(t, local, (host) => (host === TOKEN_HOST ? root : shown));
  const file = join(scratch({ 'key.json': JSON.stringify(credentials) }), 'key.json');
  const env = { GOOGLE_APPLICATION_CREDENTIALS: file, TLS_FRONT_PORT: front.port };
  Object.assign(process.env, env);
  const api = connectBigQuery({ project: 'acme' });
  t.after(async () => {
    await api[Symbol.asyncDispose]();
    await local.close();
    // Google's clients share a pool of connections, which must see this front go.
    await pause(20);
  });
  return { local, front, api, env };
}

/** Makes every kind of call, and gives the names of the two streams. */
async function useEverything(api) {
  await api.tables.create(TABLE, fields, {}, soon());
  const { etag } = await api.tables.get(TABLE, soon());
  assert.ok(await api.tables.label(TABLE, { team: 'a' }, etag, soon()));
  assert.deepEqual(await api.insertAll(TABLE, BODY, soon()), []);
  const streams = await api.streams();
  const stream = await streams.create(TABLE, soon());
  assert.deepEqual(await stream.append(rowAt(0), soon()), []);
  stream.disconnect();
  assert.equal(await streams.finalize(stream.name, soon()), 1);
  assert.equal(await streams.commit(stream.name, soon()), undefined);
  const session = await api.readApi.createSession(TABLE, COLUMNS, undefined, soon());
  const [read] = session.streams;
  assert.ok((await Array.fromAsync(session.read(read, 0, 10_000))).flat().length > 0);
  return { written: stream.name, read };
}

function firstCalls(api, deadline) {
  return {
    rest: () => api.tables.get(TABLE, deadline),
    create: () => api.tables.create(TABLE, fields, {}, deadline),
    insertAll: () => api.insertAll(TABLE, BODY, deadline),
    write: async () => (await api.streams()).create(TABLE, deadline),
    read: () => api.readApi.createSession(TABLE, COLUMNS, undefined, deadline),
  };
}

function assertSigned(calls, token, quotaProject) {
  assert.deepEqual(new Set(calls.map(({ host }) => host)), new Set([REST_HOST, GRPC_HOST]));
  for (const { path, headers } of calls) {
    assert.match(headers.authorization, new RegExp(`^Bearer ${token}$`), path);
    assert.equal(headers['x-goog-user-project'], quotaProject, path);
  }
}

test('the command loads and verifies a window in both write modes', async (t) => {
  const { local, front, env } = await google(t);
  const config = `export default { pipelines: ['insert', 'atomic'].map((write) => ({
    name: write, write, table: 'd.' + write, key: ['n'], readBackAfter: '0s',
    start: '2026-03-01T10:00:00Z', end: '2026-03-01T11:00:00Z',
    source: () => [{ n: 1 }, { n: 2 }, { n: 3 }],
  })) };`;
  const options = {
    cwd: scratch({ 'slurp.config.mjs': config }),
    env: {
      ...env,
      GOOGLE_CLOUD_PROJECT: 'acme',
      NODE_EXTRA_CA_CERTS: trusted.certFile,
      NODE_OPTIONS: `--import ${new URL('../support/tls-redirect.js', import.meta.url)}`,
    },
  };
  const succeeds = async (...args) => {
    const flags = ['--ledger', 'ledger.db', '--config', 'slurp.config.mjs'];
    const { child, ended } = startSlurp([...flags, ...args], options);
    const limit = setTimeout(() => child.kill('SIGKILL'), 60_000);
    const { code, stdout, stderr } = await ended.finally(() => clearTimeout(limit));
    assert.equal(code, 0, stdout + stderr);
  };
  await succeeds('run');
  const loading = front.calls.length;
  await Promise.all(['insert', 'atomic'].map((name) => succeeds('verify', name)));
  assert.deepEqual([local.rows('d.insert').length, local.rows('d.atomic').length], [3, 3]);
  const methods = front.calls.map(methodOf);
  assert.ok(methods.includes('insertAll') && methods.includes('BatchCommitWriteStreams'));
  assert.ok(methods.slice(loading).filter((method) => method === 'ReadRows').length >= 2);
  assertSigned(front.calls, 'token-\\d+', 'billed');
});

for (const credentials of [USER, SERVICE_ACCOUNT]) {
  test(`${credentials.type}: every call has the one token, until that expires`, async (t) => {
    const { api, front } = await google(t, { credentials });
    await useEverything(api);
    assertSigned(front.calls.splice(0), 'token-1', credentials.quota_project_id);
    t.mock.timers.enable({ apis: ['Date'], now: soon(3_601_000) });
    await useEverything(api);
    assertSigned(front.calls, 'token-2', credentials.quota_project_id);
  });
}

test('each gRPC call names what it is routed by, and a unary one its deadline', async (t) => {
  const { api, front } = await google(t);
  const { written, read } = await useEverything(api);
  const calls = front.calls.filter(({ host }) => host === GRPC_HOST);
  const param = (name, value) => `${name}=${encodeURIComponent(value)}`;
  assert.deepEqual(
    calls.map((call) => [methodOf(call), call.headers['x-goog-request-params']]),
    [
      ['CreateWriteStream', param('parent', TABLE_PATH)],
      ['AppendRows', param('write_stream', written)],
      ['FinalizeWriteStream', param('name', written)],
      ['BatchCommitWriteStreams', param('parent', TABLE_PATH)],
      ['CreateReadSession', param('read_session.table', TABLE_PATH)],
      ['ReadRows', param('read_stream', read)],
    ],
  );
  for (const { path, headers } of calls.filter(({ path }) => !path.endsWith('Rows'))) {
    assert.match(headers['grpc-timeout'], /^(\d{4}|10000)m$/, path);
  }
  const loaded = Object.keys(createRequire(import.meta.url).cache);
  assert.ok(!loaded.some((path) => /google-gax|bigquery-storage.build.src/.test(path)));
});

test('a silent call ends at its deadline, with an unknown outcome', async (t) => {
  const { api, local } = await google(t);
  await useEverything(api);
  const streams = await api.streams();
  const stream = await streams.create(TABLE, soon());
  const session = await api.readApi.createSession(TABLE, COLUMNS, undefined, soon());
  local.intercept = () => ({ hang: true });
  const deadline = soon(300);
  const calls = [
    ...Object.values(firstCalls(api, deadline)),
    () => stream.append(rowAt(0), deadline),
    () => streams.finalize(stream.name, deadline),
    () => streams.commit(stream.name, deadline),
    () => Array.fromAsync(session.read(session.streams[0], 0, 300)),
  ];
  const late = { outcome: 'unknown', reason: /timeout|DEADLINE_EXCEEDED/ };
  await Promise.all(calls.map((call) => assert.rejects(call, late)));
  assert.ok(Date.now() < deadline + 3000);
});

for (const [what, certificates, message] of [
  ['that nobody vouches for', { shown: await certificateFor(...HOSTS) }, /self.signed/],
  ['for another name', { root: misnamed }, /altnames/],
]) {
  test(`a certificate ${what} is refused, and gets no token`, async (t) => {
    const { api, front } = await google(t, certificates);
    const calls = Object.values(firstCalls(api, soon()));
    await Promise.all(
      calls.map((call) => assert.rejects(call, { name: 'BigQueryError', message })),
    );
    assert.deepEqual([front.grants.length, front.calls], [1, []]);
  });
}

test('a change to a table goes through HTTPS_PROXY', async (t) => {
  const { front } = await google(t);
  const tunnels = [];
  const proxy = createServer().on('connect', ({ url }, socket) => {
    tunnels.push(url);
    const onward = connect({ host: '127.0.0.1', port: front.port });
    for (const end of [socket, onward]) end.on('error', () => {});
    socket.write('HTTP/1.1 200 OK\r\n\r\n');
    socket.pipe(onward).pipe(socket);
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  t.after(() => proxy.close());
  const env = { HTTPS_PROXY: `http://127.0.0.1:${proxy.address().port}`, NO_PROXY: TOKEN_HOST };
  Object.assign(process.env, env);
  t.after(() => Object.keys(env).forEach((name) => delete process.env[name]));
  const api = connectBigQuery({ project: 'acme' });
  t.after(() => api[Symbol.asyncDispose]());
  assert.deepEqual((await api.tables.create(TABLE, fields, {}, soon())).fields, fields);
  assert.deepEqual(new Set(tunnels), new Set([`${REST_HOST}:443`]));
});

test('a refused sign-in is a fault of the credentials on every path', async (t) => {
  const { api, front } = await google(t);
  front.refusesGrants = true;
  const refused = { outcome: 'passing', reason: 'credentials', message: /invalid_grant/ };
  const calls = Object.values(firstCalls(api, soon()));
  await Promise.all(calls.map((call) => assert.rejects(call, refused)));
  assert.deepEqual(front.calls, []);
});
