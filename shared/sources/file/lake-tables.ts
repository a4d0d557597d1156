import { SourceError } from '../../runtime/errors.ts';
import type { ReadContext } from '../common/read-context.ts';
import type { FileSource } from './options.ts';
import { type FileStore, isDenied } from './store.ts';

// Delta Lake, Iceberg and Hudi keep Parquet files with old versions of rows beside the current ones.

/** A file group's id, a write token and the time of a commit. */
const HUDI_FILE = /\/?[\da-f-]{36}-\d+_\d+-\d+-\d+_\d{14,17}\.parquet$/;
const PARTITION_FOLDERS = /(^|\/)([^/=]+=[^/]*\/)*[^/]*$/;

/** The folder above a file's `name=value` folders. */
const rootOf = (path: string): string => path.replace(PARTITION_FOLDERS, '$1');

/** Looks for the tables that matched files belong to, once in each folder. */
export class LakeTables {
  readonly #store: FileStore;
  readonly #source: FileSource;
  readonly #reading: ReadContext;
  /** By folder. Undefined where there is no Delta Lake table. */
  readonly #live = new Map<string, Set<string> | undefined>();

  constructor(store: FileStore, source: FileSource, reading: ReadContext) {
    [this.#store, this.#source, this.#reading] = [store, source, reading];
  }

  /** True if a table's log was read just now, and so may name files that are newer than `paths`. */
  async lookBeside(paths: readonly string[]): Promise<boolean> {
    let hasRead = false;
    for (const path of paths.filter((path) => path.endsWith('.parquet'))) {
      const root = rootOf(path);
      if (this.#live.has(root)) continue;
      this.#live.set(root, await this.#readLog(root));
      hasRead ||= this.#live.get(root) !== undefined;
      if (HUDI_FILE.test(path)) this.#warn(root, 'a Hudi');
      else if (await this.#isIceberg(root)) this.#warn(root, 'an Iceberg');
    }
    return hasRead;
  }

  /** False for a file in a Delta Lake table's folder that its log has removed, or never added. */
  isCurrent(path: string): boolean {
    return this.#live.get(rootOf(path))?.has(path) ?? true;
  }

  async #readLog(root: string): Promise<Set<string> | undefined> {
    const log = await this.#filesIn(`${root}_delta_log/`);
    if (log.length === 0) return undefined;
    if (this.#source.onlyNew) {
      throw new SourceError(
        `${this.#store.nameOf(root || './')} is a Delta Lake table, which writes old rows into new files, so onlyNew would repeat them. Remove onlyNew, and use mode: 'mirror' or 'snapshot'.`,
      );
    }
    return (await import('./delta-log.ts')).liveFiles(this.#store, root, log, this.#reading);
  }

  async #isIceberg(root: string): Promise<boolean> {
    if (!/(^|\/)data\/$/.test(root)) return false;
    const beside = await this.#filesIn(root.replace(/data\/$/, 'metadata/'));
    return beside.some((path) => path.endsWith('.metadata.json'));
  }

  async #filesIn(folder: string): Promise<string[]> {
    const prefix = this.#store.root + folder;
    const glob = {
      prefix,
      folder: prefix,
      depth: 1,
      matches: (name: string) => !name.includes('/'),
    };
    return Array.fromAsync(this.#store.list(glob), ({ path }) => path).catch((error: unknown) => {
      // An account may be allowed to list only what `path` matches.
      if (isDenied(error)) return [];
      throw error;
    });
  }

  #warn(root: string, format: string): void {
    this.#reading.warn(
      'table-folder',
      `${this.#store.nameOf(root || './')} seems to be part of ${format} table, whose folder keeps files with old and deleted rows. All of its files were read. Export the table as plain Parquet files, and load those.`,
    );
  }
}
