import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { buildProgram } from '../../cli/program.ts';
import { parseConfig } from '../../shared/config/parse.ts';
import { planOf } from '../../shared/stream/options.ts';
import { ROOT, slurp, startNode } from '../support/processes.js';
import { scratch } from '../support/scratch.js';
import { config, inserterOptions } from './fixtures/every-option.js';
import { assertKept, fixture } from './kept.js';
import { surfaceOf } from './surface.js';

const released = JSON.parse(fixture('surface.json'));
const current = await surfaceOf(ROOT, await buildProgram([]));

for (const part of Object.keys(released)) {
  test(`the released ${part} remain`, () => assertKept(released[part], current[part], part));
}

test('nothing has become mandatory', () => {
  const mandatory = (all) => Object.keys(all).filter((name) => all[name].mandatory);
  for (const [name, command] of Object.entries(released.commands)) {
    for (const part of ['arguments', 'flags']) {
      assert.deepEqual(mandatory(current.commands[name][part]), mandatory(command[part]), name);
    }
  }
  assert.deepEqual(mandatory(current.terraform.variables), mandatory(released.terraform.variables));
});

test('every released option is taken', () => {
  assert.equal(parseConfig(config, '.').length, config.pipelines.length);
  for (const options of inserterOptions) assert.equal(planOf(options).table, options.table);
});

test('a program typed against the release compiles', async () => {
  const project = {
    extends: join(ROOT, 'tsconfig.check.json'),
    compilerOptions: { rootDir: ROOT, typeRoots: [join(ROOT, 'node_modules/@types')] },
    include: [join(import.meta.dirname, 'fixtures/compatible.ts')],
  };
  const cwd = scratch({ 'tsconfig.json': JSON.stringify(project) });
  const tsc = join(ROOT, 'node_modules/typescript/bin/tsc');
  const { code, stdout } = await startNode([tsc], { cwd }).ended;
  assert.deepEqual([stdout, code], ['', 0]);
});

test('a released build is replaced by one that tells Terraform all that it did', async () => {
  const cwd = scratch({
    'slurp.config.mjs': fixture('slurp.config.mjs'),
    'slurp-build/slurp-build.json': fixture('slurp-build.json'),
  });
  const { code, stderr } = await slurp(['build'], { cwd });
  assert.equal(code, 0, stderr);
  const built = JSON.parse(readFileSync(join(cwd, 'slurp-build/slurp-build.json')));
  const before = JSON.parse(fixture('slurp-build.json'));
  // The chunks in lib are named after their content.
  const files = before.files.filter((file) => !file.startsWith('lib/'));
  assertKept({ ...before, files, made_by: built.made_by }, built);
});
