import assert from 'node:assert/strict';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { hour, idsOf, project } from '../functions/setup.js';
import { serve } from '../support/http-server.js';
import { slurp } from '../support/processes.js';
import { scratch } from '../support/scratch.js';

const range = (from, to) => ['p', '--from', hour(from), '--to', hour(to)];

function folderWith(...pipelines) {
  const base = `name: 'p', start: '${hour(0)}', end: '${hour(2)}', table: 'd.t'`;
  const listed = pipelines.map((options) => `{ ${base}, ${options} }`).join(', ');
  return scratch({ 'slurp.config.mjs': `export default { pipelines: [${listed}] };` });
}

/** Runs the command and checks its exit code and its output, standard error last. */
async function expectRun(args, where, code, pattern) {
  const ended = await slurp(args, where);
  assert.match(ended.stdout + ended.stderr, pattern);
  assert.equal(ended.code, code);
}

test('a wrong call or config exits 2, says why, and creates nothing', async () => {
  const cwd = folderWith('source: () => []');
  const calls = [
    [['run'], /Set GOOGLE_CLOUD_PROJECT .* or pass --local/],
    [['run', 'q', '--local'], /no pipeline named 'q'/],
    [['run', '--local', '--from', hour(0)], /both --from and --to/],
    [['run', '--local', '--from', hour(0, 30), '--to', hour(1)], /nearest valid range/],
    [['run', '--local', '--concurrency', '0'], /whole number/],
    [['run', '--config', 'other.ts'], /no config at other.ts/],
    [['skip', 'p', '--local'], /required option '--from/],
    [['sql', 'select 1 from d.t'], /slurp run --local/],
    [['rnu'], /Did you mean run/],
  ];
  for (const [args, pattern] of calls) await expectRun(args, { cwd }, 2, pattern);
  assert.equal(existsSync(join(cwd, '.slurp')), false);
  await expectRun(['run'], { cwd: scratch() }, 2, /slurp init/);
  await expectRun(
    ['run'],
    { cwd: folderWith("source: () => [], every: '7m'") },
    2,
    /pipelines\[0\].every must/,
  );
  await expectRun(['run'], { cwd: folderWith('source: (') }, 2, /could not be loaded/);
});

test('a failing window or pipeline holds up no other, and its text cannot steer the terminal', async () => {
  const failing =
    "source: ({ start }) => { if (start.getUTCHours() === 0) throw new Error('no\\x1b[2J'); return [{ n: 1 }]; }";
  const where = { cwd: folderWith(failing, "name: 'q', table: 'd.q', source: () => [{ n: 1 }]") };
  await expectRun(
    ['run', '--local'],
    where,
    1,
    /p: 1 row written[^]*q: 2 rows written[^]*no\\u001b\[2J[^]*slurp run p --from .* --local/,
  );
  await expectRun(['run', 'p', '--local'], where, 1, /no window was completed/);
});

test('a held window is released by retry, and given up by skip', async (t) => {
  const { ids, bigquery, ...where } = await project(t, { end: hour(2), readBackAfter: '0s' });
  bigquery.intercept = ({ method }) =>
    method === 'insertAll' ? { status: 403, reason: 'accessDenied' } : undefined;
  await expectRun(['run'], where, 1, /and the next 1 held: .*accessDenied[^]*slurp retry p --from/);
  bigquery.intercept = undefined;
  await expectRun(['run', ...range(0, 2)], where, 1, /2 windows not done/);
  await expectRun(['skip', ...range(0, 1)], where, 0, /1 window skipped/);
  await expectRun(['retry', ...range(1, 2)], where, 0, /1 window released/);
  await expectRun(['run'], where, 0, /2 rows written/);
  assert.deepEqual(ids(), idsOf([1]));
});

test('verify names what is missing or repeated, reload mends a loss, and no query runs', async (t) => {
  const { ids, bigquery, ...where } = await project(t, { end: hour(3), readBackAfter: '0s' });
  const methods = new Set();
  const faults = [{ loseRows: [1] }, { when: 'after', status: 500 }];
  bigquery.intercept = ({ method }) => (
    methods.add(method),
    method === 'insertAll' ? faults.shift() : undefined
  );
  await expectRun(['run', '--concurrency', '1'], where, 0, /6 rows written/);
  const report =
    /lists 1 of the 2 rows.*\n {2}missing: id = "2026-03-01T00:00:00Z\/2"[^]*repeated \(2 copies\): id = "2026-03-01T01:00:00Z\/1"[^]*MERGE `local.d.t`[^]*agree on 1 window \(2 rows\), and differ on 2/;
  await expectRun(['verify', ...range(0, 3)], where, 1, report);
  await expectRun(['reload', ...range(0, 1)], where, 0, /1 row written .*1 there already/);
  await expectRun(['verify', ...range(0, 1)], where, 0, /differ on 0/);
  await expectRun(['verify', ...range(2, 4)], where, 1, /Not loaded yet: 1 window/);
  assert.deepEqual([[...new Set(ids())], methods.has('query')], [idsOf([0, 1, 2]), false]);
});

test('a recheck soon after a write in doubt waits, says until when, and can be sat out', async () => {
  const cwd = folderWith(
    "source: { type: 'file', path: 'rows.csv' }, time: 'at', key: ['id'], readBackAfter: '1h'",
  );
  const where = { cwd, env: { SLURP_LOCAL: 'state' } };
  const save = (...ids) =>
    writeFileSync(
      join(cwd, 'rows.csv'),
      ['id,at', ...ids.map((id) => `${id},${hour(0, id)}`)].join('\n'),
    );
  save(1);
  await expectRun(['run'], where, 0, /1 row written/);
  // A reload's write is always doubted.
  save(3, 1);
  await expectRun(['reload', ...range(0, 1)], where, 0, /1 row written/);
  save(2, 1, 3);
  await expectRun(['recheck', ...range(0, 1)], where, 1, /waiting: .*readBackAfter.*until \d{4}-/);
  const config = join(cwd, 'slurp.config.mjs');
  writeFileSync(config, readFileSync(config, 'utf8').replace("'1h'", "'3s'"));
  await expectRun(['recheck', ...range(0, 1), '--wait', '1m'], where, 0, /1 row written/);
  await expectRun(['sql', 'select id from d.t order by id'], where, 0, /^id\n1\n2\n3\n$/);
});

test('a backfill can be previewed, and in local mode is loaded on the spot', async (t) => {
  const { ids, ...where } = await project(t);
  await expectRun(
    ['backfill', ...range(0, 12), '--dry-run', '--order', 'oldest'],
    where,
    0,
    /12 to load[^]*nothing was sent.*oldest first/,
  );
  assert.deepEqual(ids(), []);
  await expectRun(['backfill', ...range(0, 12)], where, 0, /Not done: 0/);
  assert.deepEqual(ids(), idsOf([...Array(12).keys()]));
});

test('a backfill of a live snapshot leaves its past windows for `live: false` to load', async () => {
  const snapshot = "mode: 'snapshot', source: () => [{ n: 1 }]";
  const cwd = folderWith(snapshot);
  const args = ['backfill', ...range(0, 2), '--local'];
  await expectRun(args, { cwd }, 0, /1 past window left out.*set live: false[^]*1 to load/);
  const config = join(folderWith(`${snapshot}, live: false`), 'slurp.config.mjs');
  writeFileSync(join(cwd, 'slurp.config.mjs'), readFileSync(config));
  await expectRun(args, { cwd }, 0, /1 to load, 1 done[^]*Not done: 0/);
});

test('a local backfill says why a window is not done, and shows warnings', async (t) => {
  const url = await serve(t, (request, response) => {
    response.statusCode = request.url.endsWith('/00') ? 401 : 200;
    response.end('{ "data": [{ "n": 1 }], "total_pages": 2 }');
  });
  const cwd = folderWith(`source: { type: 'http', url: '${url}/{start:HH}', records: 'data' }`);
  const said = /Not done: 1[^]*failed: .*401[^]*slurp run p --from[^]*warning: .*total_pages/;
  await expectRun(['backfill', ...range(0, 2), '--local'], { cwd }, 1, said);
});

test('init mentions npx only when npx started it', async () => {
  for (const command of ['exec', 'run']) {
    const { stdout } = await slurp(['init'], { cwd: scratch(), env: { npm_command: command } });
    assert.equal(stdout.includes('Put npx before'), command === 'exec');
  }
});

test('check warns of ids that change, and exits 1 for a window that would fail', async () => {
  const changing = folderWith(
    'source: () => [{ id: 1, fetched: String(process.hrtime.bigint()) }]',
  );
  await expectRun(
    ['check', '--local'],
    { cwd: changing },
    0,
    /Two reads .* different ids .* Set `key`/,
  );
  const bad = folderWith("source: () => [{ n: 'x' }], schema: [{ name: 'n', type: 'INT64' }]");
  await expectRun(['check', '--local'], { cwd: bad }, 1, /problem: record 1: field n: "x"/);
});

test('a source that would give every window the same records is pointed out', async () => {
  const cwd = folderWith("source: { type: 'file', path: '{start:yyyy-MM-dd}.ndjson' }");
  writeFileSync(join(cwd, '2026-03-01.ndjson'), '{"n":1}\n');
  for (const command of ['check', 'run']) {
    await expectRun([command, '--local'], { cwd }, 0, /same records.*Set `time`/);
  }
});

test('a secret that the server echoes reaches neither the terminal nor the ledger', async (t) => {
  const url = await serve(t, (request, response) =>
    response.writeHead(401).end(`bad ${request.headers.authorization}`),
  );
  const cwd = folderWith(
    `source: { type: 'http', url: '${url}/{start}', auth: { type: 'bearer', token: '{env:TOKEN}' } }`,
  );
  await expectRun(['run', '--local'], { cwd }, 2, /needs TOKEN/);
  const { stdout, stderr } = await slurp(['run', '--local'], {
    cwd,
    env: { TOKEN: 'hunter2hunter2' },
  });
  assert.match(stderr, /401/);
  assert.doesNotMatch(
    stdout + stderr + readFileSync(join(cwd, '.slurp/ledger.db'), 'latin1'),
    /hunter2/,
  );
});
