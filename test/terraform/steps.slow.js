import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { parse } from '@cdktf/hcl2json';
import { ROOT, slurp } from '../support/processes.js';
import { scratch } from '../support/scratch.js';

const source = {
  type: 'http',
  url: 'https://example.com/{start}',
  auth: { type: 'bearer', token: '{env:TOKEN}' },
};
const config = (source) =>
  JSON.stringify({
    pipelines: ['fresh', 'old', 'ours'].map((name) => ({
      name,
      source,
      table: `${name}.t`,
      start: '2026-03-01',
    })),
  });

/** The datasets `old` and `ours` exist, and Terraform made the second. */
const STAND_INS = `
record() { printf '%s|' "$@" >> calls; echo >> calls; }
gcloud() {
  record gcloud "$@"
  case "$1 $2" in
    'secrets describe') [ -e "secret-$3" ] ;;
    'secrets create') /bin/cat > "secret-$3" ;;
  esac
}
terraform() {
  case "$*" in
    'state list') echo 'module.slurp.google_bigquery_dataset.this["ours"]' ;;
    *operator_env) echo "export SLURP_WINDOWS_TOPIC='etl-windows'" ;;
    *image_repository) echo r-docker.pkg.dev/p/etl ;;
    *) record terraform "$@" ;;
  esac
}
bq() { [ "$2" != "$GOOGLE_CLOUD_PROJECT:fresh" ]; }
docker() { record docker "$@"; }
npx() { record npx "$@"; }
`;

async function project(files, args = [], env = {}) {
  const cwd = scratch({ 'slurp.config.json': config(source), ...files });
  const build = (...more) => slurp(['build', ...args, ...more], { cwd, env });
  const read = (name) => readFileSync(join(cwd, name), 'utf8');
  const paste = ({ stdout }, { shell = 'sh', input, env = { TOKEN: "it's\n$secret" } } = {}) => {
    writeFileSync(join(cwd, 'calls'), '');
    const script = STAND_INS + stdout.match(/^ {6}.*/gm).join('\n');
    const run = spawnSync(shell, ['-c', script], {
      cwd,
      input,
      env: { PATH: process.env.PATH, ...env },
    });
    return { status: run.status, calls: read('calls') };
  };
  return { cwd, build, read, paste };
}

for (const shell of ['sh', 'bash']) {
  test(`the steps run in order under ${shell}, and again`, async () => {
    const { build, read, paste } = await project({});
    const printed = await build('--terraform');
    assert.match(printed.stdout, /A failed apply is safe to repeat/);
    const { status, calls } = paste(printed, { shell, input: 'my-project\nme@example.com\n' });
    assert.equal(status, 0);
    assert.deepEqual(calls.replaceAll('.googleapis.com', '').trim().split('|\n'), [
      'gcloud|auth|login|--update-adc',
      'gcloud|services|enable|serviceusage|cloudresourcemanager|secretmanager',
      'gcloud|secrets|describe|TOKEN',
      'gcloud|secrets|create|TOKEN|--data-file=-',
      'terraform|init',
      'terraform|apply',
      'gcloud|pubsub|topics|publish|etl-ticks|--message|tick',
      'npx|slurp|doctor',
      'npx|slurp|status|',
    ]);
    assert.equal(read('secret-TOKEN'), "it's\n$secret");
    assert.doesNotMatch(paste(printed, { shell, input: 'my-project\n' }).calls, /create/);
    assert.deepEqual(await parse('a.tf', read('terraform.tfvars') + read('datasets.auto.tfvars')), {
      ...{ project: 'my-project', alert_email: 'me@example.com' },
      existing_datasets: ['old'],
    });
    assert.doesNotMatch((await build('--terraform')).stdout, /read -r|terraform\.tfvars/);
  });
}

test('a secret with no value is not created, and one that Terraform gives is not asked for', async () => {
  const { cwd, build, read, paste } = await project({});
  const { calls } = paste(await build('--terraform'), { input: 'p\n', env: {} });
  assert.doesNotMatch(calls, /create/);
  const given = read('slurp.tf').replace('  job_image ', '  env = { TOKEN = "none" }\n$&');
  writeFileSync(join(cwd, 'slurp.tf'), given);
  assert.doesNotMatch((await build('--terraform')).stdout, /gcloud secrets/);
});

test("a job gets a new image before the apply, and the user's words stay words", async () => {
  const [name, out] = ["it's $(here).json", 'a b;c'];
  const { build, read, paste } = await project(
    { [name]: config(source), 'job.auto.tfvars': 'job_image = "old"' },
    ['--config', name, '--out', out],
    { GOOGLE_CLOUD_PROJECT: 'p; exit 9' },
  );
  const { status, calls } = paste(await build('--terraform'), { input: 'me@example.com\n' });
  assert.equal(status, 0);
  assert.match(calls, /docker\|build\|.*\|a b;c\|\ndocker\|push.*\nterraform\|apply\|\n/);
  assert.ok(calls.includes(`doctor|--config|${name}|`));
  assert.match(read('job.auto.tfvars'), /^job_image = "r-docker.pkg.dev\/p\/etl\/job:\d+"\n$/);
  assert.match(paste(await build()).calls, /docker\|push.*\nterraform\|apply/);
});

test('with Cloud Build the state is migrated, and nothing is applied by hand', async () => {
  const yaml = readFileSync(join(ROOT, 'cloudbuild.yaml'), 'utf8');
  const { build, paste } = await project({ 'cloudbuild.yaml': yaml });
  const { calls } = paste(await build('--terraform'), { input: 'p\nme@example.com\nci@p\n' });
  assert.match(
    calls,
    /init\|-migrate-state\|\ngcloud\|builds\|submit\|.*projects\/p\/serviceAccounts\/ci@p/,
  );
  assert.doesNotMatch(calls + (await build()).stdout, /terraform.apply/);
});

test('it warns of a build that slurp.tf does not deploy, and of a socket that only the job has', async () => {
  const database = { type: 'postgres', url: 'postgres://u@/db?host=/cloudsql/p:r:i', table: 't' };
  const { build } = await project({ 'slurp.config.json': config(database) });
  await build('--terraform');
  const { stderr } = await build('--out', 'other');
  assert.match(stderr, /slurp.tf deploys .\/slurp-build, and not this build/);
  assert.match(stderr, /only the job has sockets under \/cloudsql/);
});
