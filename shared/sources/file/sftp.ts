import { setMaxListeners } from 'node:events';
import { posix } from 'node:path';
import type { FileEntryWithStats, Stats } from 'ssh2';
import { messageOf, SourceError, UsageError } from '../../runtime/errors.ts';
import { SECOND } from '../../windows/duration.ts';
import { changedWhileRead, truncated } from '../common/limits.ts';
import type { Content, ReadContext } from '../common/read-context.ts';
import { seekableRemote } from '../common/seekable.ts';
import { addressOf, loginOf } from '../ssh/login.ts';
import { chunksOf, type ReadAt } from '../ssh/sftp-bytes.ts';
import { SftpClient } from '../ssh/sftp-client.ts';
import { type Folder, type Glob, matchOf } from './glob.ts';
import { missing } from './missing.ts';
import { isGarbled, unreachable } from './odd-names.ts';
import { type FileSource, NEEDS_SSH } from './options.ts';
import { type FileStore, type ListedFile, versionOf } from './store.ts';

/** Each folder takes three round trips or more. */
const FOLDERS_AT_ONCE = 16;

/** SFTP lets a server leave out any attribute. */
function listed(path: string, { size = 0, mtime = 0 }: Partial<Stats>): ListedFile {
  return { path, size, modifiedAt: mtime * SECOND, version: versionOf(size, mtime * SECOND) };
}

async function* walk(client: SftpClient, glob: Glob): AsyncGenerator<ListedFile> {
  const root = glob.folder.replace(/^sftp:\/\/[^/]*/i, '');
  const folders: Folder[] = [{ path: '', depth: glob.depth, linkedFrom: [] }];
  const reals = new Map<string, Promise<string | undefined>>();

  async function real(folder: string): Promise<string> {
    if (!reals.has(folder)) reals.set(folder, client.realPath(root + folder));
    return `${await reals.get(folder)}/`.replace('//', '/');
  }

  async function sameAs(
    folder: Folder,
    name: string,
    isLink: boolean,
  ): Promise<string | undefined> {
    if (!isLink && folder.linkedFrom.length === 0) return undefined;
    const path = folder.path + name;
    const target = isLink ? await client.realPath(root + path) : (await real(folder.path)) + name;
    const match = target && matchOf(glob, await real(''), target);
    // Some servers do not resolve links.
    return match && match !== path ? root + match : undefined;
  }

  async function enter(path: string, from: Folder, isLink: boolean): Promise<void> {
    const linkedFrom = [...from.linkedFrom];
    if (isLink) {
      linkedFrom.push(await real(from.path));
      const target = await real(path);
      // A link back to a folder above would give each file again and again.
      if (linkedFrom.some((above) => above.startsWith(target))) return;
    }
    folders.push({ path, depth: from.depth - 1, linkedFrom });
  }

  async function* visit(folder: Folder, entries: FileEntryWithStats[]): AsyncGenerator<ListedFile> {
    for (const { filename, attrs } of entries) {
      const path = folder.path + filename;
      if (!(glob.folder + path).startsWith(glob.prefix)) continue;
      if (folder.depth === 1 && !glob.matches(path)) continue;
      const isKnown = attrs.isDirectory() || (attrs.isFile() && attrs.size >= 0 && attrs.mtime > 0);
      // A link that leads nowhere is a file that cannot be opened, and is not passed over.
      const stats = isKnown ? attrs : ((await client.stat(root + path)) ?? attrs);
      if (!stats.isDirectory()) {
        if (!glob.matches(path)) continue;
        const isLink = attrs.isSymbolicLink() && !stats.isSymbolicLink();
        yield { ...listed(root + path, stats), sameAs: await sameAs(folder, filename, isLink) };
      } else if (folder.depth > 1) await enter(`${path}/`, folder, attrs.isSymbolicLink());
    }
  }

  while (folders.length > 0) {
    const next = folders.splice(0, FOLDERS_AT_ONCE);
    const listings = await Promise.all(next.map(({ path }) => client.entries(root + path)));
    for (const [at, folder] of next.entries()) {
      if (!listings[at] && isGarbled(folder.path)) yield unreachable(root + folder.path);
      yield* visit(folder, listings[at] ?? []);
    }
  }
}

function contentOf(name: string, path: string, size: number, readAt: ReadAt): Content {
  const read: ReadAt = (buffer, position) =>
    readAt(buffer, position).catch((error: unknown) => {
      throw new SourceError(`${name} could not be read to its end. ${messageOf(error)}`);
    });
  async function* bytes(): AsyncGenerator<Buffer> {
    let received = 0;
    for await (const chunk of chunksOf(read, size)) {
      received += chunk.length;
      yield chunk;
    }
    if (received < size) throw truncated(name, `the server sent ${received} of ${size} bytes`);
  }
  const range = async (start: number, end: number): Promise<Buffer> =>
    Buffer.concat(await Array.fromAsync(chunksOf(read, size, start, end)));
  const seekable = size > 0 ? seekableRemote(size, name, range) : undefined;
  return { name, path, bytes: bytes(), seekable };
}

async function* openFile(
  client: SftpClient,
  name: string,
  path: string,
  version: string | undefined,
): AsyncGenerator<Content> {
  // Both are asked for in one round trip.
  const [opened, found] = await Promise.allSettled([client.open(path), client.stat(path)]);
  using file = opened.status === 'fulfilled' ? opened.value : undefined;
  if (found.status === 'rejected') throw found.reason;
  if (found.value?.isDirectory()) {
    throw new SourceError(`${name} is a folder. To read its files, end path with a glob: /*.csv`);
  }
  if (opened.status === 'rejected') throw opened.reason;
  if (!file || !found.value) throw missing(name, 'there is no such file');
  const before = listed(path, found.value);
  if (version !== undefined && version !== before.version) throw changedWhileRead(name);
  yield contentOf(name, path, before.size, file.readAt);
  const after = await client.stat(path);
  if (!after || listed(path, after).version !== before.version) throw changedWhileRead(name);
}

export function sftpStore(source: FileSource, reading: ReadContext): FileStore {
  if (!source.ssh) throw new UsageError(`source.ssh ${NEEDS_SSH}.`);
  const address = addressOf(source.path, 'sftp', reading);
  const finished = new AbortController();
  const signal = AbortSignal.any([reading.signal, finished.signal]);
  setMaxListeners(0, signal);
  const login = loginOf(address, source.ssh, source.timeout, reading);
  const client = new SftpClient(login, source.retries, { ...reading, signal });
  const nameOf = (path: string): string => reading.secrets.hide(`sftp://${address.server}${path}`);
  return {
    kind: 'folder',
    root: `sftp://${address.server}`,
    path: address.path,
    nameOf,
    spellingsOf: (path) => [posix.normalize(path)],
    list: (glob) => walk(client, glob),
    async stat(path) {
      const stats = (await client.stat(path)) ?? (await client.lstat(path));
      return stats && listed(path, stats);
    },
    open: (path, version) => openFile(client, nameOf(path), path, version),
    async [Symbol.asyncDispose]() {
      finished.abort();
      client[Symbol.dispose]();
    },
  };
}
