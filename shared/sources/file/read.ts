import type { Content, ReadContext } from '../common/read-context.ts';
import type { RecordBatch } from '../common/records.ts';
import { readContent } from '../formats/read-content.ts';
import { type Glob, parseGlob } from './glob.ts';
import { LakeTables } from './lake-tables.ts';
import { isToolFile, isUnfinished } from './litter.ts';
import { missing } from './missing.ts';
import { type FileSource, isWebPath } from './options.ts';
import { PathColumns } from './path-columns.ts';
import type { FileStore, ListedFile } from './store.ts';
import { storeOf } from './stores.ts';

async function* listMatches(
  store: FileStore,
  glob: Glob,
  source: FileSource,
  reading: ReadContext,
): AsyncGenerator<ListedFile> {
  const pattern = reading.fill(source.path);
  const isWhole = (path: string): boolean => !isUnfinished(path, pattern, source.onlyNew ?? false);
  for await (const file of store.list(glob)) {
    if (isToolFile(file.path, pattern)) continue;
    // A link such as `latest` would give the file's rows twice.
    if (file.sameAs && !isToolFile(file.sameAs, pattern) && isWhole(file.sameAs)) continue;
    if (isWhole(file.path)) yield file;
    else if (!source.onlyNew) {
      reading.warn(
        'unfinished-file',
        `${store.nameOf(file.path)} is named like an unfinished upload, and was not read. Let the upload finish, or remove the file.`,
      );
    }
  }
}

/** The files that the source's path names, in any order. There may be none. */
export async function* listFiles(
  store: FileStore,
  source: FileSource,
  reading: ReadContext,
): AsyncGenerator<ListedFile> {
  const glob = await parseGlob(source.path, reading.fill);
  if (glob) return yield* listMatches(store, glob, source, reading);
  const file = await store.stat(store.path);
  if (file) yield file;
}

async function pathsIn(
  store: FileStore,
  source: FileSource,
  reading: ReadContext,
): Promise<string[]> {
  const glob = await parseGlob(source.path, reading.fill);
  if (!glob) return [store.path];
  const tables = new LakeTables(store, source, reading);
  let found: string[];
  do found = await Array.fromAsync(listMatches(store, glob, source, reading), ({ path }) => path);
  while (await tables.lookBeside(found));
  if (found.length > 0) return [...new Set(found)].filter((path) => tables.isCurrent(path)).sort();
  const sign = `no ${store.kind === 'bucket' ? 'object' : 'file'} matches it`;
  throw missing(reading.secrets.hide(reading.fill(source.path)), sign);
}

/** One file is open at a time. It is closed when the next is asked for, or the read ends. */
async function* filesOf(source: FileSource, reading: ReadContext): AsyncGenerator<Content> {
  if (isWebPath(reading.fill(source.path))) {
    return yield* (await import('./web.ts')).webFile(source, reading);
  }
  await using store = await storeOf(source, reading);
  for (const path of await pathsIn(store, source, reading)) yield* store.open(path);
}

/** The records of one file, with or without `onlyNew`. */
export function readFile(
  content: Content,
  source: FileSource,
  reading: ReadContext,
  columns = new PathColumns(source, reading.warn),
): AsyncIterable<RecordBatch> {
  return columns.apply(content.path, readContent(content, source, reading));
}

export async function* readFiles(
  source: FileSource,
  reading: ReadContext,
): AsyncGenerator<RecordBatch> {
  const columns = new PathColumns(source, reading.warn);
  for await (const content of filesOf(source, reading)) {
    let isFirst = true;
    for await (const batch of readFile(content, source, reading, columns)) {
      yield isFirst && batch.records.length > 0 ? { ...batch, startsFile: true } : batch;
      isFirst &&= batch.records.length === 0;
    }
  }
}
