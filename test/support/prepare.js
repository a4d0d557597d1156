// Runs before `npm test`. It compiles the command, which then starts sooner, and writes one file for
// each process of the test run. A folder's tests share a process, since loading the source and warming
// it up takes longer than most test files do.
import { execFileSync } from 'node:child_process';
import { globSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join, sep } from 'node:path';
import { pathToFileURL } from 'node:url';

const root = join(import.meta.dirname, '../..');
const compiled = join(root, '.test-dist');
const pathOf = (file) => join(root, 'test', file);

/** A test file that changes or measures its whole process says so in a comment. */
const NEEDS_OWN_PROCESS = /^\/\/ Needs its own process/m;

function groupOf(file) {
  const parts = file.replace(/\.test\.js$/, '').split(sep);
  return NEEDS_OWN_PROCESS.test(readFileSync(pathOf(file), 'utf8')) ? parts.join('.') : parts[0];
}

execFileSync(process.execPath, ['esbuild.config.js', '--for-tests'], { cwd: root });
mkdirSync(join(compiled, 'groups'));
writeFileSync(
  join(compiled, 'use-compiled.js'),
  `process.env.COMPILED_SLURP = ${JSON.stringify(compiled)};\n`,
);
const files = globSync('**/*.test.js', { cwd: pathOf('.') }).sort();
for (const [name, group] of Map.groupBy(files, groupOf)) {
  const urls = ['../use-compiled.js', ...group.map((file) => pathToFileURL(pathOf(file)))];
  const imports = urls.map((url) => `import ${JSON.stringify(url)};\n`);
  writeFileSync(join(compiled, 'groups', `${name}.js`), imports.join(''));
}
