import { AwsV4Signer } from 'aws4fetch';
import { SourceError, UsageError } from '../../runtime/errors.ts';
import { damaged } from '../common/limits.ts';
import type { ReadContext } from '../common/read-context.ts';
import { decodeText } from '../formats/text/decode.ts';
import { unpack } from '../formats/text/gzip.ts';
import { walkXml } from '../formats/text/xml.ts';
import { type Client, send } from '../http-client/client.ts';
import { contentOf } from '../http-client/exchange.ts';
import { fillUrl } from '../http-client/request.ts';
import { statusOf } from '../http-client/retry.ts';
import { matchesObject } from './glob.ts';
import { missing } from './missing.ts';
import type { FileSource } from './options.ts';
import { type FileStore, type ListedFile, versionOf } from './store.ts';
import { bareEtag, fileAt } from './web.ts';

const DEFAULT_REGION = 'us-east-1';
const OBJECT_TAGS = ['Key', 'Size', 'ETag', 'LastModified'];

/** A bucket with dots matches no certificate as a host name, and look-alikes seldom have such hosts. */
function bucketUrl(
  bucket: string,
  region: string,
  { endpoint }: FileSource,
  reading: ReadContext,
): URL {
  if (!/^[\w.-]+$/.test(bucket) || !/^[\w-]+$/.test(region)) {
    throw new UsageError(
      "source.path or source.region has a character that no bucket's or region's name can.",
    );
  }
  if (endpoint) {
    return new URL(`${fillUrl(endpoint, 'endpoint', reading).href.replace(/\/$/, '')}/${bucket}/`);
  }
  const host = `s3.${region}.amazonaws.com`;
  return new URL(
    bucket.includes('.') ? `https://${host}/${bucket}/` : `https://${bucket}.${host}/`,
  );
}

/** Credentials come from the config alone: none is looked for in the environment or on the network. */
function signer(
  { auth }: FileSource,
  region: string,
  { fill, secrets, clock }: ReadContext,
): Client['sign'] {
  if (auth?.type !== 'aws') return undefined;
  const [accessKeyId, secretAccessKey, sessionToken] = [
    fill(auth.accessKeyId),
    fill(auth.secretAccessKey),
    auth.sessionToken && fill(auth.sessionToken),
  ];
  for (const secret of [accessKeyId, secretAccessKey, sessionToken ?? '']) secrets.add(secret);
  return async ({ method, url }) => {
    const datetime = new Date(clock.now()).toISOString().replace(/[-:]|\.\d+/g, '');
    const keys = { accessKeyId, secretAccessKey, sessionToken };
    const { headers } = await new AwsV4Signer({
      ...keys,
      method,
      url: url.href,
      service: 's3',
      region,
      datetime,
    }).sign();
    return Object.fromEntries(headers);
  };
}

const escapeKey = (text: string): string =>
  encodeURIComponent(text.toWellFormed()).replace(
    /[!'()*]/g,
    (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`,
  );

function listed({ Key, Size, ETag, LastModified }: Record<string, string>): ListedFile {
  const [size, modifiedAt] = [Number(Size ?? 0), Date.parse(LastModified ?? '') || 0];
  // A look-alike may list no ETag. `@` marks a time, which no answer's ETag is compared with.
  const mark = ETag ? bareEtag(ETag) : `@${modifiedAt}`;
  return { path: Key!, size, modifiedAt, version: versionOf(size, mark) };
}

const etagIn = (version: string | undefined): string | undefined =>
  /^\d+:([^@].*)$/.exec(version ?? '')?.[1];

async function listPage(
  url: URL,
  name: string,
  client: Client,
): Promise<{ files: ListedFile[]; next: string | undefined }> {
  const answer = await send({ method: 'GET', url }, client).catch((error: unknown) => {
    throw statusOf(error) === 404 ? missing(name, 'there is no such bucket') : error;
  });
  const found: Record<string, string[]> = { IsTruncated: [], NextContinuationToken: [] };
  const files: ListedFile[] = [];
  let object: Record<string, string> = {};
  const close = (tag: string, text: string): void => {
    if (Object.hasOwn(found, tag)) found[tag]!.push(text);
    else if (OBJECT_TAGS.includes(tag)) object[tag] = text;
    else if (tag === 'Contents' && object.Key !== undefined) {
      files.push(listed(object));
      object = {};
    }
  };
  try {
    const xml = decodeText(unpack(contentOf(answer, name)), name);
    await Array.fromAsync(walkXml(xml, { close }));
  } catch (error) {
    throw damaged(`The listing of ${name}`, 'XML', error);
  } finally {
    answer.close();
  }
  const [isTruncated, next] = [found.IsTruncated![0], found.NextContinuationToken![0]];
  if (
    isTruncated === undefined ||
    (isTruncated === 'true' && (!next || next === url.searchParams.get('continuation-token')))
  ) {
    throw new SourceError(
      `The listing of ${name} does not say where it ends, or how it goes on. Check endpoint.`,
    );
  }
  return { files, next: isTruncated === 'true' ? next : undefined };
}

async function* listUnder(
  prefix: string,
  client: Client,
  name: string,
): AsyncGenerator<ListedFile> {
  let token: string | undefined;
  do {
    const query = `list-type=2&prefix=${escapeKey(prefix)}${token ? `&continuation-token=${escapeKey(token)}` : ''}`;
    const page = await listPage(new URL(`?${query}`, client.home.url), name, client);
    yield* page.files;
    token = page.next;
  } while (token);
}

export function s3Store(source: FileSource, reading: ReadContext): FileStore {
  const path = reading.fill(source.path);
  const [, bucket, object] = /^s3:\/\/([^/]+)\/(.+)$/is.exec(path) ?? [];
  if (!bucket || !object) throw new UsageError('source.path must be s3://BUCKET/KEY.');
  const region = reading.fill(source.region ?? DEFAULT_REGION);
  const home = { url: bucketUrl(bucket, region, source, reading), headers: {}, secretQuery: [] };
  const client = { home, options: source, reading, sign: signer(source, region, reading) };
  const root = `s3://${bucket}/`;
  const nameOf = (key: string): string => reading.secrets.hide(root + key);
  return {
    kind: 'bucket',
    root,
    path: object,
    nameOf,
    async *list(glob) {
      const prefix = glob.prefix.slice(root.length);
      for await (const file of listUnder(prefix, client, reading.secrets.hide(path))) {
        if (matchesObject(glob, root + file.path)) yield file;
      }
    },
    async stat(key) {
      for await (const file of listUnder(key, client, nameOf(key))) {
        if (file.path === key) return file;
      }
      return undefined;
    },
    async *open(key, version) {
      if (/(^|\/)\.\.?(\/|$)/.test(key)) {
        throw new SourceError(
          `${nameOf(key)} has . or .. as a folder, which no URL can ask for. Rename it.`,
        );
      }
      const url = new URL(home.url.href + key.split('/').map(escapeKey).join('/'));
      yield* fileAt(url, nameOf(key), client, source, etagIn(version));
    },
    async [Symbol.asyncDispose]() {},
  };
}
