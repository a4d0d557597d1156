import type { FileEntryWithStats, Stats } from 'ssh2';
import { unlessAborted, within } from '../../runtime/clock.ts';
import { messageOf } from '../../runtime/errors.ts';
import { formatDuration } from '../../windows/duration.ts';
import type { ReadContext } from '../common/read-context.ts';
import { RequestFailure, withRetries } from '../http-client/retry.ts';
import { SshFailure } from './failure.ts';
import type { Login } from './login.ts';
import type { ReadAt } from './sftp-bytes.ts';
import { type Request, type SftpSession, sftpSessionOf, sftpStatusOf } from './sftp-session.ts';
import { type Borrowed, borrowConnection } from './shared-connections.ts';

const END_OF_FILE = 1;
const NO_SUCH_FILE = 2;
const PERMISSION_DENIED = 3;

export interface OpenFile extends Disposable {
  readAt: ReadAt;
}

function unless(status: number): (error: unknown) => undefined {
  return (error) => {
    if (sftpStatusOf(error) !== status) throw error;
  };
}

/** As in curl, a path that starts with /~/ is within the user's home folder. */
const remote = (path: string): string => path.replace(/^\/~\//, './');

/**
 * One read's use of an SFTP server. A call that loses its connection is tried again on a new one,
 * but an open file is not. A call for a path that does not exist gives undefined.
 */
export class SftpClient implements Disposable {
  readonly #login: Login;
  readonly #retries: number;
  readonly #reading: ReadContext;
  #borrowed: Borrowed | undefined;

  constructor(login: Login, retries: number, reading: ReadContext) {
    this.#login = login;
    this.#retries = retries;
    this.#reading = reading;
  }

  stat(path: string): Promise<Stats | undefined> {
    return this.#ask(path, (sftp, done) => sftp.stat(remote(path), done));
  }

  /** Of a link itself, and not of what it leads to. */
  lstat(path: string): Promise<Stats | undefined> {
    return this.#ask(path, (sftp, done) => sftp.lstat(remote(path), done));
  }

  realPath(path: string): Promise<string | undefined> {
    return this.#ask(path, (sftp, done) => sftp.realpath(remote(path), done));
  }

  entries(folder: string): Promise<FileEntryWithStats[] | undefined> {
    return this.#retried(folder, async (session) => {
      const handle = await session
        .ask<Buffer>((sftp, done) => sftp.opendir(remote(folder), done), this.#reading)
        .catch(unless(NO_SUCH_FILE));
      if (!handle) return undefined;
      const more: Request<FileEntryWithStats[]> = (sftp, done) => sftp.readdir(handle, done);
      const entries: FileEntryWithStats[] = [];
      try {
        for (;;) {
          const page = await session.ask(more, this.#reading).catch(unless(END_OF_FILE));
          if (!page) return entries;
          entries.push(...page);
        }
      } finally {
        session.close(handle);
      }
    });
  }

  open(path: string): Promise<OpenFile | undefined> {
    return this.#retried(path, async (session) => {
      const handle = await session
        .ask<Buffer>((sftp, done) => sftp.open(remote(path), 'r', done), this.#reading)
        .catch(unless(NO_SUCH_FILE));
      if (!handle) return undefined;
      return {
        readAt: (buffer, position) =>
          session.ask(
            (sftp, done) => sftp.read(handle, buffer, 0, buffer.length, position, done),
            this.#reading,
          ),
        [Symbol.dispose]: () => session.close(handle),
      };
    });
  }

  [Symbol.dispose](): void {
    this.#borrowed?.[Symbol.dispose]();
    this.#borrowed = undefined;
  }

  #ask<T>(path: string, request: Request<T>): Promise<T | undefined> {
    return this.#retried(path, (session) =>
      session.ask(request, this.#reading).catch(unless(NO_SUCH_FILE)),
    );
  }

  #retried<T>(path: string, work: (session: SftpSession) => Promise<T>): Promise<T> {
    const { secrets } = this.#reading;
    const attempt = async (): Promise<T> => {
      try {
        return await work(await this.#session());
      } catch (error) {
        if (error instanceof SshFailure) throw new RequestFailure(error.message, error.passing);
        if (sftpStatusOf(error) === undefined) throw error;
        throw new RequestFailure(
          `The SFTP server ${this.#login.server} refused ${secrets.hide(path)}: ${secrets.quote(messageOf(error))}. Check that the user may read it.`,
          false,
          { isDenied: sftpStatusOf(error) === PERMISSION_DENIED },
        );
      }
    };
    return withRetries(attempt, this.#retries, this.#reading);
  }

  /** Borrowing again replaces a connection that was lost. */
  #session(): Promise<SftpSession> {
    const { server, timeoutMs } = this.#login;
    const { clock, signal } = this.#reading;
    signal.throwIfAborted();
    const borrowed = borrowConnection(this.#login);
    this.#borrowed?.[Symbol.dispose]();
    this.#borrowed = borrowed;
    const session = borrowed.connection.then((to) => sftpSessionOf(to, this.#login));
    const late = (): Error =>
      new SshFailure(
        `The SSH server ${server} did not start SFTP within the timeout of ${formatDuration(timeoutMs)}.`,
        true,
      );
    return within(clock, timeoutMs, unlessAborted(session, signal), late);
  }
}
