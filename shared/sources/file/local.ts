import { constants, lstatSync, type Stats, statSync } from 'node:fs';
import { type FileHandle, open, readdir, realpath, stat } from 'node:fs/promises';
import { isAbsolute, join, relative, resolve, sep } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { SourceError } from '../../runtime/errors.ts';
import { changedWhileRead, CHUNK_BYTES } from '../common/limits.ts';
import type { Content, ReadContext } from '../common/read-context.ts';
import { seekableFile } from '../common/seekable.ts';
import { type Folder, type Glob, matchOf } from './glob.ts';
import { missing } from './missing.ts';
import { isGarbled, unreachable } from './odd-names.ts';
import type { FileSource } from './options.ts';
import { type FileStore, type ListedFile, versionOf } from './store.ts';

const BLOCK_BYTES = 16 * CHUNK_BYTES;
/** A `stat` that waits for the thread pool takes several times as long, so a listing pauses only this often. */
const STATS_BETWEEN_PAUSES = 200;

function isAbsent(error: unknown): boolean {
  return ['ENOENT', 'ENOTDIR'].includes((error as NodeJS.ErrnoException).code ?? '');
}

const realOf = async (path: string): Promise<string> => (await realpath(path)).replaceAll(sep, '/');
const realFolderOf = async (path: string): Promise<string> =>
  (await realOf(path)).replace(/\/?$/, '/');

/** Not `fs.glob`, which passes over a folder that it cannot read. */
async function* walk(
  root: string,
  glob: Glob,
  { path: within, depth, linkedFrom }: Folder,
): AsyncGenerator<{ path: string; sameAs?: string | undefined }> {
  const entries = await readdir(join(root, within), { withFileTypes: true }).catch((error) => {
    if (!isAbsent(error)) throw error;
  });
  if (!entries && isGarbled(within)) yield { path: within };
  for (const entry of entries ?? []) {
    const path = within + entry.name;
    if (!(glob.folder + path).startsWith(glob.prefix)) continue;
    if (depth === 1 && !glob.matches(path)) continue;
    const kind = entry.isSymbolicLink() ? await stat(join(root, path)).catch(() => entry) : entry;
    const isLink = kind !== entry;
    if (!kind.isDirectory()) {
      if (!glob.matches(path)) continue;
      const real =
        (isLink || linkedFrom.length > 0) && (await realOf(join(root, path)).catch(() => ''));
      yield { path, sameAs: real ? matchOf(glob, await realFolderOf(root), real) : undefined };
    } else if (depth > 1) {
      const from = isLink ? [...linkedFrom, await realFolderOf(join(root, within))] : linkedFrom;
      const target = isLink && depth === Infinity && (await realFolderOf(join(root, path)));
      // A link back to a folder above would give each file again and again.
      if (target && from.some((above) => above.startsWith(target))) continue;
      yield* walk(root, glob, { path: `${path}/`, depth: depth - 1, linkedFrom: from });
    }
  }
}

async function* readPipe(file: FileHandle): AsyncGenerator<Buffer> {
  yield* file.createReadStream({ highWaterMark: CHUNK_BYTES, autoClose: false });
}

/** Fresh memory for each chunk costs more than reading it, so a chunk is only lent until the next. */
async function* readFile(file: FileHandle, size: number): AsyncGenerator<Buffer> {
  const block = Buffer.allocUnsafeSlow(size < BLOCK_BYTES ? CHUNK_BYTES : BLOCK_BYTES);
  for (let chunks = 0; ;) {
    const { bytesRead } = await file.read(block, 0, block.length, null);
    if (bytesRead === 0) return;
    for (let at = 0; at < bytesRead; at += CHUNK_BYTES) {
      // Appends in flight advance only while the event loop turns.
      if (at > 0) await setImmediate();
      const chunk = block.subarray(at, Math.min(at + CHUNK_BYTES, bytesRead));
      // The first is kept for its signature.
      yield chunks++ === 0 ? Buffer.from(chunk) : chunk;
    }
  }
}

async function requireUnchanged(file: FileHandle, name: string, before: Stats): Promise<void> {
  const after = await file.stat();
  if (before.isFile() && (after.size !== before.size || after.mtimeMs !== before.mtimeMs)) {
    throw changedWhileRead(name);
  }
}

function listed(path: string, { size, mtimeMs }: Stats): ListedFile {
  return { path, size, modifiedAt: mtimeMs, version: versionOf(size, Math.floor(mtimeMs)) };
}

/** A link that leads nowhere is a file that cannot be opened, and is not passed over. */
function statOf(path: string, baseDir: string): ListedFile | undefined {
  for (const look of [statSync, lstatSync]) {
    try {
      return listed(path, look(resolve(baseDir, path)));
    } catch (error) {
      if (look === lstatSync && !isAbsent(error)) throw error;
    }
  }
  return undefined;
}

async function* openFile(
  path: string,
  version: string | undefined,
  reading: ReadContext,
): AsyncGenerator<Content> {
  const name = reading.secrets.hide(path);
  // Opening a pipe waits for a writer, and would keep a drop folder's other files from loading.
  const flags = constants.O_RDONLY | (version === undefined ? 0 : constants.O_NONBLOCK);
  await using file = await open(resolve(reading.baseDir, path), flags).catch((error: unknown) => {
    throw isAbsent(error) ? missing(name, 'there is no such file') : error;
  });
  const before = await file.stat();
  if (before.isDirectory()) {
    throw new SourceError(`${name} is a folder. To read its files, end path with a glob: /*.csv`);
  }
  if (version !== undefined && !before.isFile()) {
    throw new SourceError(
      `${name} is a pipe or a device, which onlyNew cannot load. Remove it, or narrow path.`,
    );
  }
  if (version !== undefined && version !== listed(path, before).version) {
    throw changedWhileRead(name);
  }
  yield {
    name,
    path,
    bytes: before.isFile() ? readFile(file, before.size) : readPipe(file),
    seekable: before.isFile() ? seekableFile(file, before.size, name) : undefined,
  };
  await requireUnchanged(file, name, before);
}

/** A file is known from the config's folder. One that lies elsewhere keeps an absolute path, so that the config can move. */
function spellingsOf(path: string, baseDir: string): string[] {
  const absolute = resolve(baseDir, path);
  const both = [relative(baseDir, absolute), absolute].map((one) => one.replaceAll(sep, '/'));
  return isAbsolute(path) && both[0]!.startsWith('../') ? both.reverse() : both;
}

export function localStore(source: FileSource, reading: ReadContext): FileStore {
  const { baseDir } = reading;
  return {
    kind: 'folder',
    root: '',
    path: reading.fill(source.path),
    nameOf: (path) => reading.secrets.hide(path),
    spellingsOf: (path) => spellingsOf(path, baseDir),
    async *list(glob) {
      let count = 0;
      const top = { path: '', depth: glob.depth, linkedFrom: [] };
      for await (const { path, sameAs } of walk(resolve(baseDir, glob.folder), glob, top)) {
        const file = statOf(glob.folder + path, baseDir);
        if (file) yield sameAs ? { ...file, sameAs: glob.folder + sameAs } : file;
        else if (isGarbled(path)) yield unreachable(glob.folder + path);
        if (++count % STATS_BETWEEN_PAUSES === 0) await setImmediate();
      }
    },
    stat: async (path) => statOf(path, baseDir),
    open: (path, version) => openFile(path, version, reading),
    async [Symbol.asyncDispose]() {},
  };
}
