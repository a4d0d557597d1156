import { backoffMs } from '../../runtime/backoff.ts';
import { sleep } from '../../runtime/clock.ts';
import { messageOf, SourceError } from '../../runtime/errors.ts';
import { MINUTE, SECOND } from '../../windows/duration.ts';
import { iso } from '../../windows/window.ts';
import type { SourceContext } from '../common/records.ts';
import type { RequestOptions } from './options.ts';
import type { Pause } from './throttle.ts';

const BACKOFF = { firstMs: SECOND / 2, maxMs: 30 * SECOND };
/** Past this the window is put off, since a function is billed while it sleeps. */
const MAX_WAIT_MS = MINUTE;
/** Windows that load side by side share an allowance, so one may be turned away several times. */
const FURTHER_TRIES_IF_THROTTLED = 5;

interface FailureDetails {
  status?: number;
  pause?: Pause | undefined;
  /** A rate limit, and not the status, says to try again later. */
  isThrottled?: boolean;
  /** The account may not do what was asked. */
  isDenied?: boolean;
  /** The Authorization header that was sent. */
  authorization?: string | undefined;
}

/** A failed request, and whether the same one could succeed. */
export class RequestFailure extends Error {
  readonly passing: boolean;
  readonly details: FailureDetails;

  constructor(message: string, passing: boolean, details: FailureDetails = {}) {
    super(message);
    this.passing = passing;
    this.details = details;
  }
}

export function statusOf(error: unknown): number | undefined {
  return error instanceof RequestFailure ? error.details.status : undefined;
}

/** Says where a request failed, and keeps any wait that the server asked for. */
export function failedAt(place: string, error: unknown): SourceError {
  const notBefore = error instanceof SourceError ? error.notBefore : undefined;
  return new SourceError(`${place} ${messageOf(error)}`, { notBefore });
}

export function isPassingStatus(status: number): boolean {
  return [408, 425, 429].includes(status) || (status >= 500 && status !== 501);
}

/** Runs `attempt` until it succeeds or fails for good, or the wait is better spent elsewhere. */
export async function withRetries<T>(
  attempt: () => Promise<T>,
  retries: number,
  { clock, random, signal, deadline }: SourceContext,
): Promise<T> {
  for (let tries = 1; ; tries++) {
    try {
      return await attempt();
    } catch (error) {
      signal.throwIfAborted();
      if (!(error instanceof RequestFailure) || !error.passing) throw error;
      const { pause, isThrottled } = error.details;
      const allowed = isThrottled && retries > 0 ? retries + FURTHER_TRIES_IF_THROTTLED : retries;
      const waitMs = pause?.ms || backoffMs(BACKOFF, tries, random);
      const until = clock.now() + waitMs;
      if (tries > allowed || waitMs > MAX_WAIT_MS || until >= deadline) {
        const tried = tries > 1 ? ` Tried ${tries} times.` : '';
        if (!pause?.ms) throw new SourceError(error.message + tried);
        const later = ` Its ${pause.by} asks for no request before ${iso(until)}.`;
        throw new SourceError(error.message + tried + later, { notBefore: until });
      }
      await sleep(clock, waitMs, signal);
    }
  }
}

type RateLimit = NonNullable<RequestOptions['rateLimit']>;
// By the parsed option, which all of a pipeline's windows in this process share.
const nextTurns = new WeakMap<RateLimit, number>();

/** Spaces requests evenly. */
export async function awaitTurn(limit: RateLimit, context: SourceContext): Promise<void> {
  const now = context.clock.now();
  const turn = Math.max(now, nextTurns.get(limit) ?? now);
  if (turn > now && turn >= context.deadline) {
    throw new SourceError(
      'rateLimit allows no further request in the time that this attempt has. If that keeps ' +
        'happening, ask for larger pages or use shorter windows.',
      { notBefore: turn },
    );
  }
  nextTurns.set(limit, turn + Math.ceil(limit.per / limit.requests));
  if (turn > now) await sleep(context.clock, turn - now, context.signal);
}
