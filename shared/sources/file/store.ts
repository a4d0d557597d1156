import type { Content } from '../common/read-context.ts';
import { RequestFailure } from '../http-client/retry.ts';
import type { Glob } from './glob.ts';

/** A file as a listing shows it. */
export interface ListedFile {
  /** Within its bucket or host. A local path is spelt as the config spells it. */
  path: string;
  size: number;
  /** Epoch milliseconds. */
  modifiedAt: number;
  /** From `versionOf`. It changes whenever the file is written. */
  version: string;
  /** Set if a link led to the file, and the glob matches its real path too. */
  sameAs?: string | undefined;
}

/** A place whose files can be listed: a local folder, a bucket or an SFTP server. A call may follow one that failed. */
export interface FileStore extends AsyncDisposable {
  /** A folder shows a file while it is being written. A bucket shows only whole objects. */
  kind: 'folder' | 'bucket';
  /** What a glob has before a path within the store, such as `gs://bucket/`. */
  root: string;
  /** What `source.path` names within the store, if it has no wildcard. */
  path: string;
  /** Names a file in messages, without secrets. */
  nameOf(path: string): string;
  /** Set if a file has several paths. The first is the one to store. */
  spellingsOf?(path: string): string[];
  /** The files that match, in any order. An absent folder has none; one that cannot be read throws. */
  list(glob: Glob): AsyncIterable<ListedFile>;
  /** Undefined if there is no such file. */
  stat(path: string): Promise<ListedFile | undefined>;
  /**
   * Yields the file once, and closes it when the iteration goes on or ends. It throws `missing` for
   * an absent file, and `changedWhileRead` if the file is not at `version`, or changes before it is closed.
   */
  open(path: string, version?: string): AsyncGenerator<Content>;
}

/** Whether a store's call failed because the account may not make it. */
export function isDenied(error: unknown): boolean {
  if (error instanceof RequestFailure) return error.details.isDenied ?? false;
  return ['EACCES', 'EPERM'].includes((error as NodeJS.ErrnoException).code ?? '');
}

/** The value of `_source_version`, a stored format. `mark` is a generation, an ETag or a modification time. */
export function versionOf(size: number, mark: string | number): string {
  return `${size}:${mark}`;
}
