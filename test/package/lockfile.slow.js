import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { existsSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { promisify } from 'node:util';
import { slurp } from '../support/processes.js';
import { scratch } from '../support/scratch.js';

const CONFIG = `import a from 'a'; import b from 'b';
export default { pipelines: [{ name: 'p', table: 'd.t', start: '2026-03-01', source: () => [a, b] }] };`;

const installed = (folder, version, more) => ({
  [`node_modules/${folder}/package.json`]: JSON.stringify({
    name: folder.split('/').at(-1),
    version,
    ...more,
  }),
  [`node_modules/${folder}/index.js`]: '',
});
const FILES = {
  'slurp.config.mjs': CONFIG,
  ...installed('a', '1.0.0', {
    dependencies: { b: '^1', overridden: '^1', alias: 'npm:real@^3' },
    optionalDependencies: { 'a-other-os': '1.0.0' },
    peerDependencies: { peer: '*', unused: '*' },
    peerDependenciesMeta: { unused: { optional: true } },
  }),
  ...installed('a/node_modules/b', '1.5.0', { dependencies: { a: '^1' } }),
  ...installed('b', '2.0.0', { scripts: { postinstall: 'true' } }),
  ...installed('overridden', '9.0.0'),
  ...installed('alias', '3.1.0', { name: 'real' }),
  ...installed('peer', '4.0.0'),
  ...installed('unused', '1.0.0'),
  'package-lock.json': JSON.stringify({
    packages: {
      'node_modules/a': {
        version: '1.0.0',
        integrity: 'sha512-YQ==',
        resolved: 'https://mirror.test/a.tgz',
      },
      'node_modules/b': { version: '0.1.0', integrity: 'sha512-Yg==' },
      'node_modules/a-other-os': { version: '1.0.0', os: ['aix'] },
    },
  }),
};

test('the lockfile has what is installed, names no registry, and npm ci accepts it', async () => {
  const cwd = scratch(FILES);
  const out = join(cwd, 'slurp-build');
  const { code, stderr } = await slurp(['build'], { cwd });
  assert.deepEqual([code, stderr], [0, '']);
  const read = (name) => readFileSync(join(out, name), 'utf8');
  const { packages } = JSON.parse(read('package-lock.json'));
  const entry = (name) => packages[`node_modules/${name}`];
  assert.doesNotMatch(read('package-lock.json'), /:\/\/|"resolved"/);
  assert.deepEqual(
    ['a/node_modules/b', 'overridden', 'peer', 'unused'].map((name) => entry(name)?.version),
    ['1.5.0', '9.0.0', '4.0.0', undefined],
  );
  assert.equal(entry('a').integrity, 'sha512-YQ==');
  assert.deepEqual(entry('b'), { version: '2.0.0', hasInstallScript: true });
  assert.deepEqual(entry('alias'), { name: 'real', version: '3.1.0' });
  assert.deepEqual(entry('a-other-os'), { version: '1.0.0', optional: true, os: ['aix'] });
  assert.ok(entry('google-gax').integrity);
  assert.ok(JSON.parse(read('slurp-build.json')).files.includes('package-lock.json'));
  assert.match(read('Dockerfile'), /RUN npm ci /);
  const args = ['ci', '--dry-run', '--offline', '--ignore-scripts', '--no-audit', '--prefix', out];
  await promisify(execFile)('npm', args, { cwd: out });

  rmSync(join(cwd, 'package-lock.json'));
  const again = await slurp(['build'], { cwd });
  assert.match(again.stderr, /no lockfile.*a needs a-other-os/);
  assert.deepEqual([again.code, existsSync(join(out, 'package-lock.json'))], [0, false]);
  assert.match(read('Dockerfile'), /RUN npm install /);
});

test("a package from git is never locked to a registry's of the same name", async () => {
  const cwd = scratch({
    ...FILES,
    ...installed('peer', '4.0.0', { dependencies: { b: 'github:x/b' } }),
  });
  const { stderr } = await slurp(['build'], { cwd });
  assert.match(stderr, /no lockfile.*peer needs b, which is not from a registry/);
});
