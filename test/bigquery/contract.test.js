// Needs its own process: its servers stay open until the process's last test has ended.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { after, describe, test } from 'node:test';
import { promisify } from 'node:util';
import { startLocalBigQuery } from '../../shared/local/server.ts';
import { connect } from './clients.js';
import { bigQueryContract } from './suite.js';

const server = await startLocalBigQuery();
const { bigquery, writer, loader } = connect('local', server.url);
const [dataset] = await bigquery.createDataset('contract');
after(() => Promise.all([writer.close(), loader[Symbol.asyncDispose](), server.close()]));

describe('the local BigQuery keeps the contract', () => {
  bigQueryContract({ dataset, writer, loader, readBackAfterMs: 0, patienceMs: 30_000 });
});

function runCommand(url, ...args) {
  const env = { ...process.env, BIGQUERY_EMULATOR_HOST: url, NODE_TEST_CONTEXT: undefined };
  const command = ['--test-reporter=tap', `${import.meta.dirname}/real.js`, ...args];
  return promisify(execFile)(process.execPath, command, { env });
}

async function watchedServer(t, options, faults = () => undefined) {
  const methods = [];
  const intercept = (call) => (methods.push(call.method), faults(call));
  const watched = await startLocalBigQuery({ ...options, intercept });
  t.after(() => watched.close());
  return { url: watched.url, methods };
}

describe('the contract command', () => {
  test('waits out every delay, runs no query and deletes its dataset', async (t) => {
    const { url, methods } = await watchedServer(t, {
      streamingBufferMs: 300,
      unpartitionedMs: 300,
      holdingMs: 600,
      schemaDelayMs: 300,
      creationDelayMs: 300,
    });
    const { stdout } = await runCommand(url, '--project', 'mine');
    assert.match(stdout, /# pass [1-9]\d\n# fail 0/);
    assert.equal(methods.at(-1), 'datasets.delete');
    assert.ok(!methods.includes('query'));
  });

  test('fails on a BigQuery that forgets insertIds, and still cleans up', async (t) => {
    const { url, methods } = await watchedServer(t, { insertIdMemoryMs: 0 });
    await assert.rejects(runCommand(url, '--project', 'mine'), {
      code: 1,
      stdout: /not ok \d+ - a resend within the minute/,
    });
    assert.equal(methods.at(-1), 'datasets.delete');
  });

  test('names the cause when it may not create a dataset', async (t) => {
    const { url } = await watchedServer(t, {}, () => ({ status: 403 }));
    await assert.rejects(runCommand(url, '--project', 'mine'), {
      code: 1,
      stderr: /^Cannot create a dataset in mine/,
    });
  });

  test('calls nothing without --project', async (t) => {
    const { url, methods } = await watchedServer(t, {});
    await assert.rejects(runCommand(url), { code: 2, stderr: /--project/ });
    assert.deepEqual(methods, []);
  });
});
