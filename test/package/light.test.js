import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { pathToFileURL } from 'node:url';
import { ROOT, startNode } from '../support/processes.js';

/** The packages that Node has loaded once it has imported these modules. */
async function packagesOf(...modules) {
  const script = `
    const names = new Set();
    const note = (url) => names.add(/.*node_modules\\/((@[^/]+\\/)?[^/]+)/.exec(url)?.[1] ?? url);
    (await import('node:module')).registerHooks({ load: (url, about, next) => (note(url), next(url, about)) });
    for (const url of process.argv.slice(1)) await import(url);
    console.log(JSON.stringify([...names]));`;
  const urls = modules.map((path) => pathToFileURL(join(ROOT, path)).href);
  const { stdout } = await startNode(['--input-type=module', '-e', script, ...urls]).ended;
  return JSON.parse(stdout);
}

const HEAVY =
  /^(@google-cloud\/|@grpc\/|node:sqlite|(protobufjs|avsc|pg|mysql2|hyparquet|papaparse|esbuild)$)/;

test('what only some pipelines need is not loaded at the start', async () => {
  const loaded = await packagesOf(
    ...[
      'functions/index.ts',
      'shared/connect/services.ts',
      'shared/schedule/receive.ts',
      'cli/commands/run.ts',
    ],
  );
  assert.ok(loaded.includes('zod'));
  assert.deepEqual(
    loaded.filter((name) => HEAVY.test(name)),
    [],
  );
});

test('the local BigQuery loads gRPC only when it is called so', async () => {
  const loaded = await packagesOf('shared/local/server.ts');
  assert.deepEqual(
    loaded.filter((name) => HEAVY.test(name)),
    ['node:sqlite'],
  );
});
