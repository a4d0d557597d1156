import { readFileSync } from 'node:fs';
import { topicParts, topicsOf } from '../../shared/config/after-load-option.ts';
import type { Pipeline } from '../../shared/config/types.ts';
import { looksSecret } from '../../shared/sources/common/secrets.ts';
import { envNames } from '../../shared/sources/common/template.ts';
import { filePathOf } from '../../shared/sources/list.ts';
import { sshUseOf } from '../../shared/sources/ssh/options.ts';
import { MINUTE } from '../../shared/windows/duration.ts';
import { shown } from '../common/paths.ts';
import type { Bundle } from './bundle.ts';
import { localPathOf } from './data-files.ts';
import { googleApisOf } from './google-apis.ts';

const MAX_REPEATS = 5;

/** What the config needs from Google Cloud. Terraform reads it, hence the spelling. */
export interface Needs {
  pipelines: { name: string; write: Pipeline['write']; settle_minutes: number }[];
  /** A null project means the deployment's own project. */
  datasets: { project: string | null; dataset: string }[];
  /** The names in `{env:NAME}`. */
  env: string[];
  /** The buckets that `gs://` sources read. */
  buckets: string[];
  /** The topics that `afterLoad` publishes to. A null project is as for datasets. */
  topics: { project: string | null; topic: string }[];
  /** The Google APIs that sources call, such as `sheets`. */
  apis: string[];
}

function distinct<T>(values: readonly T[]): T[] {
  return [...new Map(values.map((value) => [JSON.stringify(value), value])).values()];
}

function bucketOf(pipeline: Pipeline): string | undefined {
  return /^gs:\/\/([\w.-]+)\//i.exec(filePathOf(pipeline.source))?.[1];
}

export function needsOf(pipelines: readonly Pipeline[]): Needs {
  return {
    pipelines: pipelines.map(({ name, write, settleMs }) => ({
      name,
      write,
      settle_minutes: Math.ceil(settleMs / MINUTE),
    })),
    datasets: distinct(
      pipelines.map(({ table }) => ({ project: table.project ?? null, dataset: table.dataset })),
    ),
    env: envNames(pipelines.map(({ source }) => source)).sort(),
    buckets: distinct(pipelines.flatMap((pipeline) => bucketOf(pipeline) ?? [])),
    topics: topicsOf(pipelines).map(topicParts),
    apis: distinct(pipelines.flatMap(googleApisOf)).sort(),
  };
}

export function topicNames({ topics }: Needs): string[] {
  return topics.map(({ project, topic }) =>
    project ? `projects/${project}/topics/${topic}` : topic,
  );
}

/** The options whose names suggest a credential, and whose values are written out. */
function writtenCredentials({ source }: Pipeline): string[] {
  const options = Object.entries(source).flatMap(([part, value]): [string, string, unknown][] =>
    ['auth', 'headers', 'query', 'ssh'].includes(part) && typeof value === 'object'
      ? Object.entries(value).map(([name, inner]) => [`${part}.${name}`, name, inner])
      : [[part, part, value]],
  );
  const hasPassword = 'url' in source && /^\w+:\/\/[^:/@]*:(?!\{env:)[^@]+@/.test(source.url);
  const written = options
    .filter(([, name]) => looksSecret(name) && !['tokenUrl', 'hostKey'].includes(name))
    .filter(([, , value]) => (value ?? '') !== '' && envNames(value).length === 0)
    .map(([path]) => `source.${path}`);
  return hasPassword ? [...written, "source.url's password"] : written;
}

function pipelineCautions(pipeline: Pipeline): string[] {
  const cautions = writtenCredentials(pipeline).map(
    (option) => `${option} is not an {env:NAME}. If it is a secret, make it one, and build again.`,
  );
  if (sshUseOf(pipeline.source)?.ssh.hostKey.length === 0) {
    cautions.push(
      "source.ssh has no hostKey, so every read will fail. slurp check shows the server's.",
    );
  }
  if (localPathOf(pipeline)) {
    const remote = pipeline.onlyNew ? 'gs://, s3:// or sftp://' : 'gs:// or https://';
    cautions.push(`its local files are deployed as they are now. Later ones need ${remote}.`);
  }
  if (/^(gs:\/\/|\{env:)/i.test(filePathOf(pipeline.source)) && !bucketOf(pipeline)) {
    cautions.push(
      "its path is filled in later. If it is in a bucket, add that to Terraform's source_buckets.",
    );
  }
  if ('url' in pipeline.source && /=(\/|%2F)cloudsql(\/|%2F)/i.test(pipeline.source.url)) {
    cautions.push(
      `only the job has sockets under /cloudsql. Set Terraform's cloud_sql_instances and runner = "job", or use the private address and vpc.`,
    );
  }
  return cautions;
}

/** A caution that many pipelines share, as a database's tables do, is said once. */
function namedCautions(pipelines: readonly Pipeline[]): string[] {
  const all = pipelines.flatMap((pipeline) =>
    pipelineCautions(pipeline).map((caution) => ({ name: pipeline.name, caution })),
  );
  const sharing = Map.groupBy(all, ({ caution }) => caution);
  return all.flatMap((one) => {
    const group = sharing.get(one.caution)!;
    if (group.length <= MAX_REPEATS) return `${one.name}: ${one.caution}`;
    return one === group[0] ? `${one.name} and ${group.length - 1} more: ${one.caution}` : [];
  });
}

function moduleCautions(path: string, { placeAware }: Bundle): string[] {
  const text = readFileSync(path, 'utf8');
  const variables = distinct([...text.matchAll(/process\.env\.(\w+)/g)].map(([, name]) => name));
  const cautions = [];
  if (variables.length > 0) {
    cautions.push(`reads ${variables.join(', ')}. Set each in Terraform's env or secrets.`);
  }
  if (/['"](node:)?fs(\/promises)?['"]/.test(text) && !placeAware.includes(path)) {
    cautions.push(
      'may read files. Name them with --include, and find them by import.meta.dirname.',
    );
  }
  return cautions.map((caution) => `${shown(path)} ${caution}`);
}

/** What works on this machine, and may not once it is deployed. */
export function cautionsOf(pipelines: readonly Pipeline[], bundle: Bundle): string[] {
  return [
    ...namedCautions(pipelines),
    ...bundle.modules.flatMap((path) => moduleCautions(path, bundle)),
    ...bundle.warnings,
  ];
}
