import assert from 'node:assert/strict';
import { test } from 'node:test';
import { causesOf } from '../../cli/summary/causes.ts';
import { pipelineWith } from '../support/rig.js';

const TABLES = ['user', 'orders', 'order_lines', 'failed', 'staff'];
const pipelines = TABLES.map((table) =>
  pipelineWith({
    name: `shop-${table}`,
    table: `shop.${table}`,
    mode: 'mirror',
    start: undefined,
    source: { type: 'postgres', url: '{env:URL}', table: `public.${table}` },
  }),
);

/** `issueOf` is given each table's name and its place, and may return nothing. */
function causes(issueOf, pattern) {
  const issues = pipelines.flatMap((pipeline, index) => {
    const issue = issueOf(TABLES[index], index);
    return issue ? { pipeline, label: 'failed', ...issue } : [];
  });
  return causesOf(issues, { pipelines, pattern, flags: ' --local' });
}

const messages = (messageOf) =>
  causes((...table) => ({ message: messageOf(...table) })).map(({ message }) => message);

test("a table's name that is also a word of the message does not split a cause", () => {
  const message = 'The database failed: password authentication failed for user "loader".';
  assert.deepEqual(
    causes(() => ({ message })),
    [{ label: 'failed', subject: 'all 5 pipelines', message, remedies: [] }],
  );
});

test('messages that differ by names, times or the path of a URL are one cause', () => {
  for (const [messageOf, expected] of [
    [(table) => `Pipeline shop-${table} needs URL.`, 'Pipeline <pipeline> needs URL.'],
    [(table) => `user may not read "public.${table}"`, 'user may not read "<table>"'],
    [(table) => `It went to shop.${table}_rejects.`, 'It went to shop.<table>_rejects.'],
    [(_, index) => `due since 2026-03-0${9 - index}T00:00:00Z`, 'due since 2026-03-05T00:00:00Z'],
    [(_, index) => `GET http://a:1/v/${index}?x=1 answered 503`, 'GET http://a:1/… answered 503'],
  ]) {
    assert.deepEqual(messages(messageOf), [expected]);
  }
});

test('another server, status or column is another cause', () => {
  for (const messageOf of [
    (_, index) => `connect ECONNREFUSED 127.0.0.1:543${index % 2}`,
    (table, index) => `GET http://host${index % 2}/${table} answered 503`,
    (table, index) => `GET http://host/${table} answered 40${index % 2}`,
    (table, index) => `${table} has no column ${index % 2 ? 'orders_id' : 'email'}`,
  ]) {
    assert.equal(messages(messageOf).length, 2, String(messageOf));
  }
});

test('one pipeline with the same problem twice is given its command once', () => {
  const remedies = [{ lead: 'to try now', command: 'slurp recheck shop-user' }];
  const issue = { pipeline: pipelines[0], label: 'failed', message: 'x', remedies };
  const [cause] = causesOf([issue, issue], { pipelines, flags: '' });
  assert.equal(cause.remedies.length, 1);
});

test('advice reaches every pipeline that is affected, and no other that it could harm', () => {
  const advice = (commandOf, pattern, forAll) =>
    causes((table, index) => {
      const command = commandOf(`shop-${table}`, index);
      return command && { message: 'x', remedies: [{ lead: 'to fix', command, forAll }] };
    }, pattern)[0].remedies.map(({ command }) => command);
  assert.deepEqual(
    advice((name) => `slurp check ${name} --local`, 'shop-*'),
    ["slurp check 'shop-*' --local"],
  );
  assert.deepEqual(
    advice((name, index) => index < 3 && `slurp accept ${name} --from ${index >> 1}`),
    [
      'for p in shop-user shop-orders; do slurp accept "$p" --from 0; done',
      'slurp accept shop-order_lines --from 1',
    ],
  );
  assert.deepEqual(
    advice((name, index) => index < 2 && `slurp recheck ${name}`, 'shop-*', 'run --retry-failed'),
    ["slurp run 'shop-*' --retry-failed --local"],
  );
});
