import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { promisify } from 'node:util';
import { serve } from '../support/http-server.js';
import { ROOT } from '../support/processes.js';
import { scratch } from '../support/scratch.js';

const parts = readFileSync(join(ROOT, 'docs/start.md'), 'utf8').split(/^## /m);
const block = (part, language) => parts[part].split(`\`\`\`${language}\n`)[1].split('```')[0];

test('the local steps of docs/start.md work as they are written', async (t) => {
  const cwd = scratch();
  const env = {
    ...{ PATH: process.env.PATH, METADATA_SERVER_DETECTION: 'none' },
    ...{ NODE: process.execPath, MAIN: join(ROOT, 'cli/main.ts') },
  };
  const follow = async (part) => {
    const script = `npx() { shift; "$NODE" "$MAIN" "$@"; }\n${block(part, 'sh')}`;
    return (await promisify(execFile)('sh', ['-ec', script], { cwd, env })).stdout;
  };
  assert.match(await follow(2), /\n\s*24\s*\n/);

  const api = await serve(t, (_, response, { searchParams }) => {
    const time = Date.parse(searchParams.get('starttime')) + 1000;
    const features = [{ id: `q${time}`, properties: { time, mag: 4.5, place: 'Off Chile' } }];
    response.setHeader('content-type', 'application/json').end(JSON.stringify({ features }));
  });
  const yesterday = new Date(Date.now() - 86_400_000).toISOString().slice(0, 10);
  const config = block(3, 'ts')
    .replace(/https:\/\/[^/]+/, api)
    .replace(/start: '[^']+'/, `start: '${yesterday}'`);
  writeFileSync(join(cwd, 'slurp.config.ts'), config);
  assert.match(await follow(3), /(Off Chile +4\.5\s+){3}/);

  assert.match(await follow(5), /for name in quakes;[^]+terraform apply[^]+slurp status/);
  assert.ok(existsSync(join(cwd, 'slurp.tf')));
});
