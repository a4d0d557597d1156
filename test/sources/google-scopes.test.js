// Needs its own process: Google's library remembers the login that it finds in the environment.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { needsOf } from '../../cli/build/needs.ts';
import { parseConfig } from '../../shared/config/parse.ts';
import { isGoogleApi } from '../../shared/sources/http-client/google.ts';
import { googleLogIn } from '../support/google-tokens.js';
import { serve } from '../support/http-server.js';
import { failure, read, reply, rows } from './read.js';

const SCOPE = 'https://www.googleapis.com/auth/spreadsheets.readonly';
const TOKEN = `Bearer account:${SCOPE}`;
const auth = (...origins) => ({ type: 'google', scopes: [SCOPE], origins });
const api = (url, options) => ({ type: 'http', url, auth: auth(new URL(url).origin), ...options });
const parsed = (source) =>
  parseConfig({ pipelines: [{ name: 'p', start: '2026-01-01', table: 'd.t', source }] }, '.');

/** A server that notes the credentials of each request. */
async function witness(t, body = rows(1)) {
  const seen = [];
  const url = await serve(t, ({ headers }, response) => {
    seen.push([headers.authorization, headers['x-goog-user-project']]);
    reply(response, body);
  });
  return { url, seen };
}

test("a person's login is refused the scope, and the advised login reads", async (t) => {
  const logIn = await googleLogIn(t);
  const projects = [];
  const url = await serve(t, ({ headers }, response) => {
    projects.push(headers['x-goog-user-project']);
    if (headers.authorization === TOKEN) return reply(response, rows(1));
    const message = 'Request had insufficient authentication scopes.';
    reply(response, { error: { code: 403, message, status: 'PERMISSION_DENIED' } }, 403);
  });
  logIn('none');
  await failure(read(api(url)), /No Google access token.*--impersonate-service-account/);
  logIn('person');
  await failure(read(api(url)), /403.*ordinary login cannot.*--impersonate-service-account/);
  assert.deepEqual(projects, ['my-project']);
  logIn('account');
  assert.deepEqual(await read(api(url)), rows(1));
});

test("a deployment's own account is asked for the scopes", async (t) => {
  (await googleLogIn(t))('attached');
  const { url, seen } = await witness(t);
  await read(api(url));
  assert.deepEqual(seen, [[TOKEN, undefined]]);
});

test('each other 403 has its own advice, and shows no token', async (t) => {
  await googleLogIn(t);
  let message;
  const url = await serve(t, ({ headers }, response) =>
    reply(response, { error: { message, echo: headers.authorization } }, 403),
  );
  for (const [said, advice] of [
    ['The caller does not have permission', /Share the file.*runtime_account/],
    [
      'Google Sheets API has not been used in project 1 before or it is disabled.',
      /Enable the API/,
    ],
    ['The sheets.googleapis.com API requires a quota project', /set-quota-project/],
  ]) {
    message = said;
    assert.doesNotMatch((await failure(read(api(url)), advice)).message, /account:https/);
  }
});

test("only https://*.googleapis.com counts as Google's APIs", () => {
  assert.ok(isGoogleApi(new URL('https://SHEETS.googleapis.com:443/v4')));
  for (const url of [
    'http://sheets.googleapis.com',
    'https://sheets.googleapis.com:8443',
    'https://sheets.googleapis.com.example.com',
    'https://sheets.googleapis.com@example.com',
    'https://examplegoogleapis.com',
  ]) {
    assert.ok(!isGoogleApi(new URL(url)), url);
  }
});

test('another server is not asked until origins names it', async (t) => {
  await googleLogIn(t);
  const { url, seen } = await witness(t);
  const home = await witness(t);
  const advice = { message: new RegExp(`auth.origins: \\['${url}'\\]`) };
  await assert.rejects(read({ type: 'http', url, auth: auth() }), advice);
  await assert.rejects(read({ type: 'file', path: `${url}/a.json`, auth: auth() }), advice);
  await assert.rejects(read(api(home.url, { expand: [{ as: 'more', url }] })), advice);
  assert.deepEqual(seen, []);
  assert.deepEqual(await read(api(url)), rows(1));
  assert.equal(seen[0][0], TOKEN);
});

test('a redirect or a next link takes no token elsewhere, even to a listed origin', async (t) => {
  (await googleLogIn(t))('person');
  const other = await witness(t);
  const url = await serve(t, (_, response, { pathname }) =>
    pathname === '/moved'
      ? reply(response, '', 307, { location: other.url })
      : reply(response, rows(0), 200, { link: `<${other.url}>; rel=next` }),
  );
  const options = { auth: auth(url, other.url), paging: { type: 'link' } };
  assert.deepEqual(await read(api(`${url}/moved`, options)), rows(1));
  assert.deepEqual(await read(api(url, options)), rows(0, 1));
  assert.deepEqual(other.seen.flat(), [undefined, undefined, undefined, undefined]);
});

test('options that cannot work are refused', () => {
  for (const [given, message] of [
    [{ scopes: SCOPE }, /scopes must be a list such as/],
    [{ scopes: [] }, /scopes must be a list such as/],
    [{ scopes: ['spreadsheets.readonly'] }, /full URL/],
    [{ scopes: [SCOPE], audience: 'a' }, /audience is for an ID token/],
    [{ origins: ['https://example.com'] }, /origins applies only with scopes/],
  ]) {
    const source = { type: 'http', url: 'https://example.com', auth: { type: 'google', ...given } };
    assert.throws(() => parsed(source), message);
  }
});

test('a build names the APIs that the account calls', () => {
  const apis = (url, given) => needsOf(parsed({ type: 'http', url, auth: given })).apis;
  const drive = { type: 'google', scopes: ['https://www.googleapis.com/auth/drive.readonly'] };
  assert.deepEqual(apis('https://sheets.googleapis.com/v4/spreadsheets/1', drive), ['sheets']);
  assert.deepEqual(apis('https://www.googleapis.com/drive/v3/files', drive), ['drive']);
  assert.deepEqual(apis('{env:URL}', auth()), ['sheets']);
  assert.deepEqual(apis('https://sheets.googleapis.com/v4/spreadsheets/1'), []);
  assert.deepEqual(apis('https://example.com/', { type: 'google' }), []);
});
