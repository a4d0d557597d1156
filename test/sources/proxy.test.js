// Needs its own process: it replaces name lookups and the trusted certificates.
import assert from 'node:assert/strict';
import dns from 'node:dns';
import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import { test } from 'node:test';
import tls from 'node:tls';
import { proxyFor, spellOutNoProxy } from '../../shared/runtime/proxy.ts';
import { certificateFor } from '../support/certificate.js';
import { startProxy } from '../support/proxy.js';
import { pipelineWith, rig } from '../support/rig.js';

// No name is really looked up. `inside.test` is on loopback, and only the proxy can reach `outside.test`.
dns.lookup = (host, { all }, answer) => {
  const address = '127.0.0.1';
  if (![address, 'inside.test'].includes(host)) {
    return process.nextTick(answer, new Error('no such host'));
  }
  process.nextTick(() => (all ? answer(null, [{ address, family: 4 }]) : answer(null, address, 4)));
};
const certificate = await certificateFor('inside.test', 'outside.test');
tls.setDefaultCACertificates([certificate.cert]);

const answerAll = ({ url }, response) =>
  response.end(url === '/token' ? '{"access_token":"granted"}' : '[{"n":1}]');

async function network(t, scheme, answer = answerAll) {
  const handle = (request, response) => answer(request, response, proxy);
  const server =
    scheme === 'https' ? https.createServer(certificate, handle) : http.createServer(handle);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.after(() => server.close().closeAllConnections());
  const { port } = server.address();
  const proxy = await startProxy(t, port);
  const it = await rig(t);
  const { env } = it.services;
  env[`${scheme.toUpperCase()}_PROXY`] = proxy.url;
  const at = (host) => `${scheme}://${host}:${port}`;
  let pipelines = 0;
  /** The number of rows that a source loads, or why it failed. */
  async function load(source) {
    const name = `p${pipelines++}`;
    const { record } = await it.load(
      pipelineWith({ name, table: `d.${name}`, source: { retries: 0, ...source } }),
    );
    return record.problem?.message ?? it.rows(`d.${name}`).length;
  }
  const get = (host) => load({ type: 'http', url: `${at(host)}/rows`, query: { at: '{start}' } });
  return { proxy, env, at, load, get };
}

for (const scheme of ['http', 'https']) {
  test(`${scheme}: APIs, their tokens, files and S3 go through the proxy`, async (t) => {
    const { proxy, env, at, load, get } = await network(t, scheme);
    const origin = at('outside.test');
    Object.assign(env, {
      AWS_ACCESS_KEY_ID: 'an-access-key',
      AWS_SECRET_ACCESS_KEY: 'a-secret-key',
    });
    const auth = {
      type: 'oauth2',
      tokenUrl: `${origin}/token`,
      clientId: 'id',
      clientSecret: 'a-secret',
    };
    const loaded = [
      await get('outside.test'),
      await load({ type: 'file', path: `${origin}/{start:HH}.json` }),
      await load({ type: 'file', path: 's3://bucket/{start:HH}.json', endpoint: origin }),
      ...(scheme === 'https'
        ? [await load({ type: 'http', url: `${origin}/rows`, query: { at: '{start}' }, auth })]
        : []),
    ];
    assert.deepEqual(
      loaded,
      loaded.map(() => 1),
    );
    assert.deepEqual([...proxy.logins], ['me:p@ss']);
  });

  test(`${scheme}: NO_PROXY keeps a source off the proxy`, async (t) => {
    const { proxy, env, get } = await network(t, scheme);
    env.NO_PROXY = 'inside.test';
    assert.deepEqual([await get('inside.test'), proxy.asked], [1, []]);
    delete env.NO_PROXY;
    assert.deepEqual([await get('inside.test'), proxy.asked.length], [1, 1]);
  });

  for (const refusal of [403, 407, 500, 503, 'down']) {
    test(`${scheme}: a source stays reachable directly when the proxy is ${refusal}`, async (t) => {
      const { proxy, get } = await network(t, scheme);
      if (refusal === 'down') proxy.close();
      else proxy.refusal = refusal;
      assert.deepEqual([await get('inside.test'), await get('inside.test')], [1, 1]);
      assert.equal(proxy.asked.length, refusal === 'down' ? 0 : 1);
    });
  }
}

test("a source that admits only the proxy's address is not left for a passing 503", async (t) => {
  let isDown = true;
  // A stranger is told 404, which for a file would mean that it is missing.
  const answer = (request, response, proxy) => {
    const isStranger = !proxy.ports.has(request.socket.remotePort);
    response.writeHead(isStranger ? 404 : isDown ? 503 : 200).end('[{"n":1}]');
  };
  const { get } = await network(t, 'https', answer);
  assert.match(await get('inside.test'), /503/);
  isDown = false;
  assert.equal(await get('inside.test'), 1);
});

test("a source that neither route reaches names both, and not the proxy's password", async (t) => {
  const { proxy, get } = await network(t, 'https');
  proxy.refusal = 407;
  const message = await get('outside.test');
  assert.match(message, /through the proxy 127\.0\.0\.1:\d+: .*407.*and directly: no such host/);
  assert.doesNotMatch(message, /p(%40|@)ss/);
});

test('NO_PROXY takes domains, ports and ranges, and loopback is never proxied', () => {
  const isProxied = (host, NO_PROXY) =>
    Boolean(proxyFor(new URL(`https://${host}`), { HTTPS_PROXY: 'proxy.test:3128', NO_PROXY }));
  for (const [host, entry, expected] of [
    ['a.b.test', 'b.test', false],
    ['ab.test', 'b.test', true],
    ['b.test', 'x, *.B.test', false],
    ['b.test', 'b.test:443', false],
    ['b.test:8443', 'b.test:443', true],
    ['b.test', ',', true],
    ['10.1.2.3', '10.0.0.0/8', false],
    ['10.1.2.3', '10.1.2.1-10.1.2.9', false],
    ['11.1.2.3', '10.0.0.0/8,10.0.0.0/99,1.2.3', true],
    ['[fd00::1]', 'fd00::/8', false],
    ['127.0.0.2', '', false],
    ['[::1]', '', false],
    ['localhost', '', false],
  ]) {
    assert.equal(isProxied(host, entry), expected, `${host} with ${entry}`);
  }
});

test('spelling out NO_PROXY twice changes nothing more', () => {
  const env = { HTTPS_PROXY: 'proxy.test', no_proxy: 'b.test' };
  spellOutNoProxy(env);
  const { NO_PROXY } = env;
  spellOutNoProxy(env);
  assert.deepEqual(
    [env.NO_PROXY, NO_PROXY.split(',').slice(0, 2)],
    [NO_PROXY, ['b.test', '.b.test']],
  );
});
