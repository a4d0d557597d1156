import { once } from 'node:events';
import {
  type Bucket,
  type FileMetadata,
  type GetFilesOptions,
  Storage,
} from '@google-cloud/storage';
import { messageOf, SourceError, UsageError } from '../../runtime/errors.ts';
import { loopbackAuth } from '../../runtime/loopback-auth.ts';
import { spellOutNoProxy } from '../../runtime/proxy.ts';
import { download, withTimeout } from '../common/download.ts';
import type { Content, ReadContext } from '../common/read-context.ts';
import { bytesOf, seekableRemote } from '../common/seekable.ts';
import { needsSeeking } from '../formats/read-content.ts';
import { isPassingStatus, RequestFailure, withRetries } from '../http-client/retry.ts';
import { type Glob, matchesObject } from './glob.ts';
import { missing } from './missing.ts';
import type { FileSource } from './options.ts';
import { type FileStore, type ListedFile, versionOf } from './store.ts';

const NETWORK_FAULT = /^E[A-Z_]+$/;

/** A client whose requests end with `signal`. Retries are ours, on our clock. */
function connect(env: ReadContext['env'], signal: AbortSignal): Storage {
  const host = env.STORAGE_EMULATOR_HOST;
  const emulated = host && {
    apiEndpoint: /^https?:/.test(host) ? host : `http://${host}`,
    projectId: 'local',
    authClient: loopbackAuth(),
  };
  // The client takes this variable as it finds it, and fails when it has no scheme.
  if (emulated && process.env.STORAGE_EMULATOR_HOST === host) {
    process.env.STORAGE_EMULATOR_HOST = emulated.apiEndpoint;
  }
  spellOutNoProxy();
  const storage = new Storage({ ...emulated, retryOptions: { autoRetry: false } });
  storage.interceptors.push({ resolved: (request) => Promise.resolve({ ...request, signal }) });
  return storage;
}

function failure(error: unknown, name: string, reading: ReadContext): Error {
  const { code, name: kind } = error as { code?: unknown; name?: string };
  const status = typeof code === 'number' ? code : undefined;
  if (status === 404) return missing(name, 'there is no such object or bucket');
  const said = reading.secrets.quote(messageOf(error));
  const advice =
    status === 401 || status === 403
      ? ' The account needs roles/storage.objectViewer on the bucket.'
      : '';
  const passing = status
    ? isPassingStatus(status)
    : kind === 'SourceError' || NETWORK_FAULT.test(String(code));
  const outcome = status ? `answered ${status}` : 'failed';
  return new RequestFailure(`Cloud Storage ${outcome} for ${name}: ${said}.${advice}`, passing, {
    isDenied: status === 403,
  });
}

function retried<T>(
  name: string,
  call: () => Promise<T>,
  source: FileSource,
  reading: ReadContext,
): Promise<T> {
  const attempt = (): Promise<T> =>
    call().catch((error: unknown) => Promise.reject(failure(error, name, reading)));
  return withRetries(attempt, source.retries, reading);
}

function listed(
  path: string,
  { size, generation, updated, timeCreated }: FileMetadata,
): ListedFile {
  // `updated` also moves when only the metadata changes.
  const modifiedAt = Date.parse(timeCreated ?? updated ?? '') || 0;
  return { path, size: Number(size), modifiedAt, version: versionOf(Number(size), generation!) };
}

const generationIn = (version: string | undefined): string | undefined => version?.split(':')[1];

async function* listMatches(
  bucket: Bucket,
  glob: Glob,
  source: FileSource,
  reading: ReadContext,
): AsyncGenerator<ListedFile> {
  const name = reading.secrets.hide(reading.fill(source.path));
  const root = `gs://${bucket.name}/`;
  if (!glob.prefix.startsWith(root)) {
    throw new UsageError(
      'source.path can have a wildcard in the object name only, not the bucket.',
    );
  }
  let query: GetFilesOptions | null = { prefix: glob.prefix.slice(root.length) };
  while (query) {
    const page: GetFilesOptions = { ...query, autoPaginate: false };
    const list = (): Promise<unknown> =>
      withTimeout(bucket.getFiles(page), source.timeout, reading);
    const [files, next] = (await retried(name, list, source, reading)) as [
      { name: string; metadata: FileMetadata }[],
      GetFilesOptions | null,
    ];
    for (const file of files) {
      if (matchesObject(glob, root + file.name)) yield listed(file.name, file.metadata);
    }
    query = next;
  }
}

async function fetchObject(
  bucket: Bucket,
  path: string,
  generation: string | undefined,
  timeoutMs: number,
  reading: ReadContext,
): Promise<Omit<Content, 'name'>> {
  // Unpacked here instead, where gzip that ends early is an error.
  const stream = bucket.file(path, { generation }).createReadStream({ decompress: false });
  const answered = once(stream, 'response') as Promise<[{ headers: Headers }]>;
  stream.on('error', () => {}).read(0);
  const [{ headers }] = await withTimeout(answered, timeoutMs, reading);
  return {
    path,
    bytes: await download(stream, 'The object', timeoutMs, reading),
    contentType: headers.get('content-type') ?? undefined,
  };
}

/** Every range is of one generation. Undefined if Cloud Storage would unpack it, and so ignore ranges. */
function rangesOf(
  bucket: Bucket,
  path: string,
  { size, generation, contentEncoding }: FileMetadata,
  name: string,
  source: FileSource,
  reading: ReadContext,
): Content | undefined {
  if (contentEncoding === 'gzip') return undefined;
  const seekable = seekableRemote(Number(size), name, (start, end) => {
    const fetch = async (): Promise<Buffer> => {
      const stream = bucket
        .file(path, { generation })
        .createReadStream({ start, end: end - 1, decompress: false });
      return Buffer.concat(
        await Array.fromAsync(await download(stream, 'The object', source.timeout, reading)),
      );
    };
    return retried(name, fetch, source, reading);
  });
  return { name, path, seekable, bytes: bytesOf(seekable) };
}

export function gcsStore(source: FileSource, reading: ReadContext): FileStore {
  const [, bucketName, object] = /^gs:\/\/([^/]+)\/(.+)$/is.exec(reading.fill(source.path)) ?? [];
  if (!bucketName || !object) throw new UsageError('source.path must be gs://BUCKET/OBJECT.');
  const finished = new AbortController();
  const bucket = connect(reading.env, finished.signal).bucket(bucketName);
  const root = `gs://${bucketName}/`;
  const nameOf = (path: string): string => reading.secrets.hide(root + path);
  const describe = async (path: string, generation?: string): Promise<FileMetadata> => {
    const ask = (): Promise<[FileMetadata, unknown]> =>
      withTimeout(bucket.file(path, { generation }).getMetadata(), source.timeout, reading);
    return (await retried(nameOf(path), ask, source, reading))[0];
  };
  return {
    kind: 'bucket',
    root,
    path: object,
    nameOf,
    list: (glob) => listMatches(bucket, glob, source, reading),
    stat: (path) =>
      describe(path).then(
        (metadata) => listed(path, metadata),
        (error: unknown) => {
          if (error instanceof SourceError && error.missing) return undefined;
          throw error;
        },
      ),
    async *open(path, version) {
      const [name, generation] = [nameOf(path), generationIn(version)];
      const fetch = (): ReturnType<typeof fetchObject> =>
        fetchObject(bucket, path, generation, source.timeout, reading);
      const ranged =
        needsSeeking(path, source) &&
        rangesOf(bucket, path, await describe(path, generation), name, source, reading);
      yield ranged || { name, ...(await retried(name, fetch, source, reading)) };
    },
    [Symbol.asyncDispose]: async () => finished.abort(),
  };
}
