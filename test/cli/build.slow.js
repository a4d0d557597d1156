import assert from 'node:assert/strict';
import { existsSync, globSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { ROOT, slurp, startNode } from '../support/processes.js';
import { scratch } from '../support/scratch.js';

const SPAN = "start: '2026-03-01T10:00:00Z', end: '2026-03-01T11:00:00Z'";
const config = (options, before = '') =>
  `${before}\nexport default { pipelines: [{ name: 'p', table: 'd.t', ${SPAN}, ${options} }] };`;
const SCHEMA = '[{"name": "n", "type": "INT64"}]';

async function build(files, args = []) {
  const cwd = scratch(files);
  const out = join(cwd, 'slurp-build');
  const json = (name) => JSON.parse(readFileSync(join(out, name), 'utf8'));
  return { ...(await slurp(['build', ...args], { cwd })), cwd, out, json };
}

/** Runs a build's job where the user's own files are gone, and returns what it loaded. */
async function rowsLoadedBy({ cwd, out, code, stderr }) {
  assert.equal(code, 0, stderr);
  for (const name of globSync('*', { cwd }).filter((name) => name !== 'slurp-build')) {
    rmSync(join(cwd, name), { recursive: true });
  }
  symlinkSync(join(ROOT, 'node_modules'), join(out, 'node_modules'));
  const options = { cwd: scratch(), env: { SLURP_LOCAL: '.slurp' } };
  const job = await startNode([join(out, 'job.js')], options).ended;
  assert.equal(job.code, 0, job.stdout + job.stderr);
  return (await slurp(['sql', '--json', 'select n from d.t order by n'], options)).stdout;
}

test('it carries the schema and the source files, from above the config too, and nothing else', async () => {
  const source = "{ type: 'file', path: '../data/{start:yyyy/MM}/{start:dd-HH}.ndjson' }";
  const built = await build(
    {
      'etl/slurp.config.ts': config(`schema: 'schema.json', source: ${source}`),
      'etl/schema.json': SCHEMA,
      'etl/.env': 'TOKEN=hunter2',
      'data/2026/03/01-10.ndjson': '{"n": 1}',
      'data/2026/03/notes.ndjson': 'not a window',
    },
    ['--config', 'etl/slurp.config.ts'],
  );
  assert.deepEqual(
    built.json('slurp-build.json').files.filter((name) => name.startsWith('app/')),
    [
      'app/data/2026/03/01-10.ndjson',
      'app/etl/config.slurp.json',
      'app/etl/config.slurp.mjs',
      'app/etl/schema.json',
    ],
  );
  assert.equal(await rowsLoadedBy(built), '{"n":1}\n');
});

test('a JSON config is built too', async () => {
  const [start, end] = ['2026-03-01T10:00:00Z', '2026-03-01T11:00:00Z'];
  const source = { type: 'file', path: 'in (1)/*.csv' };
  const pipelines = [{ name: 'p', table: 'd.t', start, end, schema: 's.json', source }];
  const files = { 's.json': SCHEMA, 'in (1)/a.csv': 'n\n7\n' };
  const built = await build({
    ...files,
    'slurp.config.json': `\ufeff${JSON.stringify({ pipelines })}`,
  });
  assert.equal(await rowsLoadedBy(built), '{"n":7}\n');
});

test('code that finds files by its own path is refused, until --include names them', async () => {
  const files = {
    'package.json': '{"type": "commonjs"}',
    'slurp.config.ts': config(
      'schema: `${import.meta.dirname}/schema.json`, source: () => [{ n: first }, { n: old.second }]',
      "import { first } from './lib/first.ts';\nimport old from './lib/old.cjs';",
    ),
    'lib/first.ts':
      "import { readFileSync } from 'node:fs';\nexport const first: string = readFileSync(new URL('n/1', import.meta.url), 'utf8');",
    'lib/old.cjs': "exports.second = require('fs').readFileSync(__dirname + '/n/2', 'utf8');",
    'lib/n/1': '11',
    'lib/n/2': '22',
    'schema.json': SCHEMA,
  };
  const refused = await build(files);
  assert.equal(refused.code, 2);
  assert.match(refused.stderr, /finds files by its own path.*--include/);
  assert.ok(!existsSync(refused.out));
  assert.equal(
    await rowsLoadedBy(await build(files, ['--include', 'lib/n'])),
    '{"n":11}\n{"n":22}\n',
  );
});

test('an --inline that names no import is refused', async () => {
  const files = { 'slurp.config.mjs': config('source: () => []') };
  const { code, stderr, out } = await build(files, ['--inline', 'in-huose']);
  assert.deepEqual([code, existsSync(out)], [2, false]);
  assert.match(stderr, /--inline in-huose names no package/);
});

test("a registry's package is pinned, and any other is compiled in", async () => {
  const installed = (folder, version, name = folder) => ({
    [`node_modules/${folder}/package.json`]: JSON.stringify({ name, version }),
    [`node_modules/${folder}/index.js`]: `exports.from = 'inside ${folder}';`,
  });
  const names = ['plain', 'aliased', 'by-git', 'in-house', '@google-cloud/pubsub'];
  const dependencies = { plain: '^1.0.0', 'by-git': 'github:someone/by-git', node: '24' };
  const imports = names.map((name, at) => `import p${at} from '${name}';`).join('\n');
  const { json, out, code, stderr } = await build(
    {
      'package.json': JSON.stringify({ dependencies }),
      'slurp.config.mjs': config('source: () => [p0, p1, p2, p3, p4]', imports),
      ...installed('plain', '1.2.3'),
      ...installed('aliased', '2.0.0', 'real-name'),
      ...installed('by-git', '1.0.0'),
      ...installed('in-house', '1.0.0'),
      ...installed('@google-cloud/pubsub', '7.0.0'),
    },
    ['--inline', 'in-house'],
  );
  assert.equal(code, 0, stderr);
  const manifest = json('package.json');
  const theirs = Object.entries(manifest.dependencies).filter(
    ([name]) => !/^(@g|google|proto)/.test(name),
  );
  assert.deepEqual(Object.fromEntries(theirs), { aliased: 'npm:real-name@2.0.0', plain: '1.2.3' });
  assert.equal(
    manifest.dependencies['@google-cloud/pubsub-7.0.0'],
    'npm:@google-cloud/pubsub@7.0.0',
  );
  for (const version of Object.values(manifest.dependencies)) {
    assert.match(version, /^(npm:.+@)?\d+\.\d+\.\d+$/);
  }
  assert.deepEqual([manifest.scripts, manifest.devDependencies], [{ 'gcp-build': '' }, undefined]);
  const compiled = readFileSync(join(out, 'lib/config.js'), 'utf8');
  assert.deepEqual(compiled.match(/inside [\w-]+/g), ['inside by-git', 'inside in-house']);
  assert.ok(compiled.includes('"@google-cloud/pubsub-7.0.0"'));
});

test('it lists what Terraform must provide, and holds no value from the environment', async () => {
  const api =
    "{ type: 'http', url: 'https://example.com/{start}', headers: { 'X-Key': 'abc' }, auth: { type: 'bearer', token: '{env:TOKEN}' } }";
  const cwd = scratch({
    'slurp.config.mjs': `export default { pipelines: [
      { name: 'a', table: 'd.a', ${SPAN}, settle: '90s', source: ${api} },
      { name: 'b', table: 'other.e.b', ${SPAN}, write: 'atomic', source: { type: 'file', path: 'gs://drop/{start}.csv' } },
      { name: 'c', table: 'd.c', ${SPAN}, source: () => [{ at: process.env.PGHOST }] },
    ] };`,
  });
  const { stdout, stderr } = await slurp(['build'], {
    cwd,
    env: { TOKEN: 'hunter2', PGHOST: 'hunter2' },
  });
  const read = (name) => readFileSync(join(cwd, 'slurp-build', name), 'utf8');
  const { env, datasets, buckets, pipelines, files } = JSON.parse(read('slurp-build.json'));
  assert.deepEqual({ env, buckets }, { env: ['TOKEN'], buckets: ['drop'] });
  assert.deepEqual(datasets, [
    { project: null, dataset: 'd' },
    { project: 'other', dataset: 'e' },
  ]);
  assert.deepEqual(pipelines[0], { name: 'a', write: 'insert', settle_minutes: 2 });
  for (const name of files) assert.ok(!read(name).includes('hunter2'), name);
  assert.match(stdout, /gcloud secrets create TOKEN/);
  assert.match(stderr, /a: source.headers.X-Key is not an \{env:NAME\}/);
  assert.match(stderr, /slurp.config.mjs reads PGHOST/);
  assert.doesNotMatch(stderr, /auth.token/);
});

test('an SSH password that is written out, or no hostKey, is pointed out once for a database', async () => {
  const tables = Object.fromEntries([...'abcdef'].map((name) => [name, {}]));
  const ssh = { url: 'ssh://me@127.0.0.1', password: 'hunter2' };
  const shop = { name: 'shop', type: 'mysql', url: '{env:DB}', dataset: 'shop', ssh, tables };
  const { stderr } = await build({ 'slurp.config.json': JSON.stringify({ databases: [shop] }) });
  assert.deepEqual(stderr.match(/(?<=^warning: ).*?(?=[.,] )/gm), [
    'shop-a and 5 more: source.ssh.password is not an {env:NAME}',
    'shop-a and 5 more: source.ssh has no hostKey',
  ]);
});

test('a local drop folder is pointed to places that can be listed', async () => {
  const source = { type: 'file', path: '*.csv', onlyNew: true };
  const pipelines = [{ name: 'p', table: 'd.t', source }];
  const { stderr } = await build({
    'slurp.config.json': JSON.stringify({ pipelines }),
    'a.csv': 'n',
  });
  assert.ok(stderr.includes('Later ones need gs://, s3:// or sftp://.'), stderr);
});

const KEY = JSON.stringify({ private_key: `-----BEGIN PRIVATE KEY-----\n${'A'.repeat(64)}` });
const fromFile = (path) => config(`source: { type: 'file', path: ${JSON.stringify(path)} }`);
const REFUSALS = [
  ['a .env', config('source: () => []'), ['--include', '.env'], /\.env looks like a secret/],
  [
    'an imported key',
    config('source: () => [key]', "import key from './key.json' with { type: 'json' };"),
    [],
    /key.json looks like a secret/,
  ],
  ['an absolute path', fromFile(join(ROOT, 'package.json')), [], /relative to the config/],
  [
    "a private key's file",
    config(
      "source: { type: 'file', path: 'sftp://me@127.0.0.1/a.csv', ssh: { privateKey: 'key.json' } }",
    ),
    [],
    /privateKey names a file.*privateKey: '\{env:SSH_KEY\}'/,
  ],
  ['a path without files', fromFile('in/{start:yyyy}.csv'), [], /no file matches it/],
  ['a local path with a variable', fromFile('in/{env:X}.csv'), [], /cannot be known/],
  [
    'a missing lazy import',
    config("source: async () => (await import('absent')).rows"),
    [],
    /slurp.config.mjs:2: Could not resolve "absent"/,
  ],
];
for (const [what, text, args, message] of REFUSALS) {
  test(`it refuses ${what}, and writes nothing`, async () => {
    const built = await build({ 'slurp.config.mjs': text, '.env': 'A=b', 'key.json': KEY }, args);
    assert.match(built.stderr, message);
    assert.deepEqual([built.code, existsSync(built.out)], [2, false]);
  });
}

test('it replaces its own files, and never anyone else’s', async () => {
  const files = {
    'slurp.config.mjs': fromFile('*.csv'),
    'a.csv': 'n',
    'b.csv': 'n',
    'mine/lib/x': 'x',
  };
  const { cwd, out } = await build({ ...files, 'slurp.tf': '# mine' }, ['--terraform']);
  assert.equal(readFileSync(join(cwd, 'slurp.tf'), 'utf8'), '# mine');
  for (const taken of ['mine', '.', 'a.csv']) {
    const { code, stderr } = await slurp(['build', '--out', taken], { cwd });
    assert.deepEqual([code, /did not make/.test(stderr)], [2, true]);
  }
  rmSync(join(cwd, 'b.csv'));
  writeFileSync(join(out, 'notes'), '');
  assert.equal((await slurp(['build'], { cwd })).code, 0);
  const left = [
    join(cwd, 'mine/lib/x'),
    join(out, 'notes'),
    join(out, 'app/a.csv'),
    join(out, 'app/b.csv'),
  ];
  assert.deepEqual(left.map(existsSync), [true, true, true, false]);
});
