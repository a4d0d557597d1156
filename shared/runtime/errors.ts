/** A wrong call, config or message. Trying again cannot help; the command exits 2. */
export class UsageError extends Error {
  override name = 'UsageError';
}

export interface SourceErrorOptions extends ErrorOptions {
  /** Epoch milliseconds before which the source asked not to be called again. */
  notBefore?: number;
  /** The window's file does not exist, which is not the same as an empty one. */
  missing?: boolean;
  /** The source is a replica that has yet to get the window's rows, so the window waits. */
  isBehind?: boolean;
}

/** The source, or its data, was wrong. The next read may differ, so the window is `failed`. */
export class SourceError extends Error {
  override name = 'SourceError';
  readonly notBefore: number | undefined;
  readonly missing: boolean;
  readonly isBehind: boolean;

  constructor(message: string, options: SourceErrorOptions = {}) {
    super(message, options);
    this.notBefore = options.notBefore;
    this.missing = options.missing ?? false;
    this.isBehind = options.isBehind ?? false;
  }
}

/** Advice for work that is too large for a function. */
export const GET_A_JOB =
  "A deployment that has a job sends such work there by itself: set Terraform's `job_image`, as in docs/deploying.md.";

/** The command that fixes a held window, once its cause is gone. */
export type Fix = 'retry' | 'reload' | 'verify' | 'accept';

/** Something only a person can fix, so the window is `held`. */
export class HoldError extends Error {
  override name = 'HoldError';
  readonly fix: Fix;

  constructor(message: string, fix: Fix = 'retry', options?: ErrorOptions) {
    super(message, options);
    this.fix = fix;
  }
}

/** The ledger could not be reached. The change may or may not have been applied. */
export class LedgerError extends Error {
  override name = 'LedgerError';
}

/** The text of anything thrown, with the causes that add to it. */
export function messageOf(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  // Google's clients give a number as the code, and may put an answer's body in the message.
  const own = String(error.message || (error as { code?: unknown }).code || error.name);
  const cause = error.cause instanceof Error ? messageOf(error.cause) : '';
  return own.includes(cause) ? own : `${own}: ${cause}`;
}

export function exitCodeFor(error: unknown): 1 | 2 {
  return error instanceof UsageError ? 2 : 1;
}
