import assert from 'node:assert/strict';
import { test } from 'node:test';
import { HOUR } from '../../support/rig.js';
import { failed, FAR, gridRow, KINDS, loaded, project } from './project.js';

const at = (hour) => `2026-03-01T${String(hour).padStart(2, '0')}:00:00Z`;
const range = (from, to) => ['--from', at(from), '--to', at(to)];
const times = (count, change) => Array(count).fill(change);

test('each kind of window has its own glyph, cause and command', async () => {
  const { seed, status, output } = project({ end: at(13) });
  await seed(Object.values(KINDS));
  const report = await status();
  assert.deepEqual(
    report.windows.map(({ mark }) => mark),
    Object.keys(KINDS),
  );
  const fix = (verb, hour) => `slurp ${verb} p ${range(hour, hour + 1).join(' ')}`;
  assert.deepEqual(
    report.problems.map(({ kind, command }) => [kind, command]),
    [
      ['held', fix('reload', 11)],
      ['failed', fix('run', 10)],
      ['missing', fix('skip', 9)],
      ['stalled', fix('run', 8)],
      ['owed', fix('run', 7)],
      ['owed', fix('run', 12)],
      ['waiting', null],
      ['loading', null],
      ['queued', fix('run', 4)],
      ['audit', fix('verify', 3)],
      ['rejects', fix('recheck', 2)],
      ['skipped', fix('retry', 1)],
    ],
  );
  const window = (mark) => report.windows.find((one) => one.mark === mark);
  assert.equal(window('waiting').waiting.until, FAR);
  assert.equal(window('failed').nextTry, FAR);
  assert.equal(window('queued').nextTry, null);
  assert.deepEqual([window('owed').error, window('owed').rows.written], [null, 0]);
  assert.deepEqual([report.health, report.rows], ['attention', { written: 30, rejected: 2 }]);

  const text = await output('status');
  assert.equal(gridRow(text, '2026-03-01').trimEnd(), '■-ra·>~○s?×!○');
  assert.ok(text.includes(`may still hide its rows; until ${FAR} at the latest`));
  assert.match(text, /2 bad rows went to d\.t_rejects/);
});

test("a drop folder's rejects come with the way to load them", async () => {
  const { seed, status } = project({ source: { type: 'file', path: '*.csv', onlyNew: true } });
  await seed([KINDS.rejects]);
  const { remedies } = (await status()).problems.find(({ kind }) => kind === 'rejects');
  assert.deepEqual(
    remedies.map(({ command }) => command),
    ['slurp reload p', `slurp accept p ${range(0, 1).join(' ')}`],
  );
});

test('completeness stops at the first gap, and tells skipped from loaded', async () => {
  const { seed, status, output } = project();
  await seed([loaded(), KINDS.skipped, loaded(), null, ...times(20, loaded())]);
  const { health, completeThrough, loadedThrough, lagSeconds } = await status();
  assert.deepEqual([health, completeThrough, loadedThrough], ['behind', at(3), at(1)]);
  assert.equal(lagSeconds, 21 * 3600);
  assert.match(await output('status'), /03:00 UTC .*except 1 skipped/);
  await seed([loaded()], at(3));
  const caughtUp = await status();
  assert.deepEqual([caughtUp.health, caughtUp.lagSeconds], ['ok', 0]);
});

test('a recheck leaves a window complete, unless it finds rows missing', async () => {
  const { seed, status } = project({ end: at(3) });
  await seed([
    { ...loaded(), dueAt: 1 },
    { ...loaded(), ...KINDS.loading, task: 'recheck' },
    { ...loaded(), ...KINDS.held },
  ]);
  const { completeThrough, problems } = await status();
  assert.equal(completeThrough, at(2));
  assert.deepEqual(
    problems.map(({ kind }) => kind),
    ['held', 'loading', 'recheck'],
  );
});

test('an empty ledger owes every settled window, as one problem', async () => {
  const { status } = project({ start: '2021-01-01', end: undefined, every: '1m', settle: '2h' });
  const before = Date.now();
  const { windows, problems, completeThrough, dueThrough, lagSeconds } = await status();
  assert.deepEqual([windows, completeThrough, problems.length], [[], null, 1]);
  const due = Date.parse(dueThrough);
  assert.ok(due > before - 2 * HOUR - 60_000 && due <= Date.now() - 2 * HOUR);
  assert.equal(lagSeconds * 1000, due - Date.parse('2021-01-01'));
  assert.equal(problems[0].windows, lagSeconds / 60);
});

test('a pipeline that has not begun owes nothing', async () => {
  const { status, output } = project({ start: FAR, end: undefined });
  const { health, problems, dueThrough } = await status();
  assert.deepEqual([health, problems, dueThrough], ['ok', [], null]);
  assert.match(await output('status'), /the first is due at 2100-01-01 01:05/);
});

test('a backfill before start is shown, and owes nothing in between', async () => {
  const { seed, status, output } = project({ end: at(1) });
  await seed([loaded(), { ...KINDS.failed, asked: true }, KINDS.failed], '2025-06-01');
  await seed([loaded()]);
  const { completeThrough, lagSeconds, problems } = await status();
  assert.deepEqual([completeThrough, lagSeconds], [at(1), 0]);
  assert.deepEqual(
    problems.map(({ kind }) => kind),
    ['failed', 'shelved'],
  );
  assert.equal(gridRow(await output('status'), '2025-06-01').trimEnd(), '■×_');
});

for (const [every, count, row] of [
  ['1m', 1440, '×'.padEnd(24, '■')],
  ['90m', 16, '■××'.padEnd(24, '■')],
  ['6h', 4, '■■■■■■××××××'.padEnd(24, '■')],
  ['1d', 1, '×'.repeat(24)],
]) {
  test(`an hour takes the gravest of its windows of ${every}`, async () => {
    const { seed, output } = project({ every });
    await seed(times(count, loaded()).with(1 % count, KINDS.failed));
    assert.equal(gridRow(await output('status'), '2026-03-01'), row);
  });
}

test('five years fit on a screen, and an old problem still shows', async () => {
  const { seed, output } = project({ start: '2021-01-01', end: '2026-01-01' });
  await seed(times(1826 * 24, loaded(1)).with(10_000, KINDS.held));
  const text = await output('status');
  assert.ok(text.split('\n').length < 40, text);
  assert.equal(gridRow(text, '2022-02-21'), `${'■'.repeat(16)}!${'■'.repeat(7)}`);
  assert.match(text, /416 days not shown: 9,984 loaded/);
  assert.match(text, /■ 43,823 loaded {3}! 1 held/);
});

test('many problems of one kind hide none of another', async () => {
  const { seed, output, status } = project();
  await seed([...times(11, [KINDS.failed, loaded()]).flat(), KINDS.waiting, loaded()]);
  const text = await output('status');
  assert.match(text, /failed: 6 more windows/);
  assert.match(text, /~ waiting/);
  assert.equal((await status()).problems.length, 12);
});

test('neighbours share a problem only if they share its cause', async () => {
  const { seed, status } = project({ end: at(3) });
  await seed(
    ['/00 answered 503', '/01 answered 503', '/02 answered 404'].map((why) => failed(why)),
  );
  assert.deepEqual(
    (await status()).problems.map(({ windows }) => windows),
    [2, 1],
  );
});

test('a range takes the windows that it touches', async () => {
  const { seed, status } = project();
  await seed([KINDS.failed, loaded(), loaded(), loaded()]);
  const report = await status('--from', '2026-03-01T01:30:00Z', '--to', '2026-03-01T02:30:00Z');
  assert.deepEqual(
    report.windows.map(({ start }) => start),
    [at(1), at(2)],
  );
  assert.deepEqual([report.health, report.completeThrough], ['ok', at(3)]);
});

test("a source's text steers no terminal and breaks no JSON", async () => {
  const message = 'a\x1b[2J\\\x9b"\u202e\nb';
  const { seed, status, output, run } = project();
  await seed([failed(message)]);
  assert.equal((await status()).windows[0].error, message);
  assert.doesNotMatch(await output('status'), /[^\P{Cc}\n]|\u202e/u);
  const { stdout } = await run(['status'], { FORCE_COLOR: '1' });
  assert.ok(stdout.includes('\x1b[31m×') && !stdout.includes('\x1b[2J'));
});
