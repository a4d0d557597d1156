import { http } from '../../runtime/http.ts';
import { Readable } from 'node:stream';
import { messageOf, SourceError } from '../../runtime/errors.ts';
import { CHUNK_BYTES } from '../common/limits.ts';
import { peek } from '../common/peek.ts';
import type { ReadContext } from '../common/read-context.ts';
import { unpack } from '../formats/text/gzip.ts';
import { adviceFor } from './advice.ts';
import { type Answer, contentOf, exchange, showUrl } from './exchange.ts';
import type { RequestOptions } from './options.ts';
import { type Home, type Request, withParam } from './request.ts';
import { awaitTurn, isPassingStatus, RequestFailure, withRetries } from './retry.ts';
import { isThrottled, retryAfter, throttleIn, untilReset } from './throttle.ts';

const MAX_REDIRECTS = 10;
const REDIRECTS = [301, 302, 303, 307, 308];
// Not 202, which promises the data for later.
const SUCCESSES = [200, 201, 203, 204, 206];
const MAX_THROTTLE_BYTES = 256 * 1024;
const THROTTLED = ' Its rate limit is spent. To stay within it, set rateLimit.';
const LASTING_FAULT = /CERT|SELF_SIGNED|UNABLE_TO_VERIFY|ERR_SSL|EPROTO/;

/** Gives the Authorization header. */
export interface Credentials {
  header(url: URL): Promise<string>;
  /** Those that go with the latest `header`. */
  otherHeaders?(): Record<string, string> | undefined;
  /** What to do about a 401 or 403, where the kind of credentials tells. */
  adviceOn?(refusal: { status: number; said: string; url: URL }): string | undefined;
  /** A header that takes the bare token instead. */
  sentAs?: string | undefined;
  /** Drops a token that was refused, so that the next is a new one. */
  forget?(header: string): void;
}

export interface Client {
  home: Home;
  options: Pick<RequestOptions, 'timeout' | 'retries' | 'rateLimit'>;
  credentials?: Credentials | undefined;
  /** Gives the headers that sign a request. */
  sign?: ((request: Request) => Promise<Record<string, string>>) | undefined;
  /** A 200 may hold errors in place of records. */
  mayReportErrors?: boolean;
  reading: ReadContext;
}

/** The start of an answer as text. */
export async function answerText(answer: Answer, bytes = CHUNK_BYTES): Promise<string> {
  try {
    const content = { ...contentOf(answer, 'The answer'), path: '' };
    return Buffer.concat((await peek(unpack(content), bytes)).head).toString();
  } finally {
    answer.close();
  }
}

/** The request for a redirect or a next link that the server gave in answer to `request`. */
export function follow(request: Request, link: string, { home, reading }: Client): Request {
  let url = URL.parse(link, request.url.href);
  const refuse = (why: string): SourceError =>
    new SourceError(`${showUrl(request.url, reading)} points to ${why}.`);
  if (!url || !/^https?:$/.test(url.protocol)) throw refuse('a link that is no http(s) URL');
  reading.secrets.addFromUrl(url);
  url.username = url.password = url.hash = '';
  if (url.protocol === 'http:' && request.url.protocol === 'https:') {
    throw refuse(`${showUrl(url, reading)}, which is not encrypted`);
  }
  if (url.origin === home.url.origin) return { ...request, url };
  if (request.body) {
    throw refuse(`${showUrl(url, reading)}, but a body goes only to the configured origin`);
  }
  for (const [name, value] of home.secretQuery) {
    if (url.searchParams.has(name, value)) url = withParam(url, name, []);
  }
  return { ...request, url };
}

async function sendOnce(request: Request, client: Client): Promise<Answer> {
  const { home, options, credentials, reading } = client;
  const atHome = request.url.origin === home.url.origin;
  if (options.rateLimit) await awaitTurn(options.rateLimit, reading);
  const authorization = atHome ? await credentials?.header(request.url) : undefined;
  const headers = {
    ...(atHome && credentials?.otherHeaders?.()),
    ...(atHome && home.headers),
    ...request.headers,
    ...(atHome && (await client.sign?.(request))),
  };
  if (authorization && credentials?.sentAs) {
    headers[credentials.sentAs] = authorization.replace('Bearer ', '');
  } else if (authorization) headers.authorization = authorization;
  try {
    return { ...(await exchange(request, headers, options.timeout, reading)), authorization };
  } catch (error) {
    const said = reading.secrets.quote(messageOf(error));
    const passing = !LASTING_FAULT.test((error as NodeJS.ErrnoException).code ?? '');
    const message = `${request.method} ${showUrl(request.url, reading)} failed: ${said}.`;
    throw new RequestFailure(message, passing);
  }
}

function statusFailure(
  asked: string,
  said: string,
  answer: Answer,
  client: Client,
): RequestFailure {
  const { status, headers, authorization } = answer;
  const now = client.reading.clock.now();
  const outcome =
    `${asked} answered ${status} ${http.STATUS_CODES[status] ?? ''}`.trim() + (said && `: ${said}`);
  const isRateLimit = status === 403 && isThrottled(headers, said);
  if (!isRateLimit && !isPassingStatus(status)) {
    const advice = adviceFor(
      answer,
      said,
      client.home.url.origin,
      client.credentials?.adviceOn?.({ status, said, url: answer.url }),
    );
    return new RequestFailure(`${outcome}.${advice ? ` ${advice}` : ''}`, false, {
      status,
      isDenied: status === 403,
      authorization,
    });
  }
  const stated = retryAfter(headers, now);
  const reset = isRateLimit || status === 429 ? untilReset(headers, now) : undefined;
  const details = {
    status,
    pause: stated ?? reset,
    isThrottled: !stated && (isRateLimit || Boolean(reset)),
  };
  return new RequestFailure(`${outcome}.${isRateLimit ? THROTTLED : ''}`, true, details);
}

/** Looks into a small answer before any of its records is used, so that it can be asked for again. */
async function unlessThrottled(
  asked: () => string,
  answer: Answer,
  client: Client,
): Promise<Answer> {
  const { head, ended, all } = await peek(answer.bytes, MAX_THROTTLE_BYTES);
  const whole = { ...answer, bytes: Readable.from(head), close() {} };
  const throttle = ended && throttleIn(await answerText(whole, MAX_THROTTLE_BYTES).catch(() => ''));
  if (!throttle) return { ...answer, bytes: all };
  answer.close();
  const now = client.reading.clock.now();
  const pause =
    retryAfter(answer.headers, now) ?? throttle.pause ?? untilReset(answer.headers, now);
  const message = `${asked()} answered ${answer.status} with the error ${throttle.code}.${THROTTLED}`;
  throw new RequestFailure(message, true, { pause, isThrottled: true });
}

async function sendAndRedirect(first: Request, client: Client): Promise<Answer> {
  const { reading } = client;
  let request = first;
  for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
    const answer = await sendOnce(request, client);
    const { status, headers } = answer;
    const asked = (): string => `${request.method} ${showUrl(request.url, reading)}`;
    // Jira answers refused credentials with what an anonymous user may see, which is nothing.
    if (status === 200 && /FAILED|DENIED/.test(String(headers['x-seraph-loginreason']))) {
      answer.close();
      throw new SourceError(
        `${asked()} refused the login, by its X-Seraph-LoginReason. Check the credentials.`,
      );
    }
    if (SUCCESSES.includes(status)) {
      return client.mayReportErrors ? unlessThrottled(asked, answer, client) : answer;
    }
    const said = reading.secrets.quote(await answerText(answer).catch(() => ''));
    if (!REDIRECTS.includes(status) || !headers.location) {
      throw statusFailure(asked(), said, answer, client);
    }
    // Browsers also drop the body on 301 and 302, but the body is what names the window.
    if (status === 303) request = { method: 'GET', url: request.url, headers: request.headers };
    request = follow(request, headers.location, client);
  }
  throw new SourceError(
    `${showUrl(first.url, reading)} redirects more than ${MAX_REDIRECTS} times. Check the URL.`,
  );
}

/** Sends a request through redirects, retries and one renewal of its token. Close the answer. */
export function send(request: Request, client: Client): Promise<Answer> {
  const { credentials, options, reading } = client;
  const attempt = async (): Promise<Answer> => {
    try {
      return await sendAndRedirect(request, client);
    } catch (error) {
      const { status, authorization } = error instanceof RequestFailure ? error.details : {};
      if (status !== 401 || !authorization || !credentials?.forget) throw error;
      credentials.forget(authorization);
      return sendAndRedirect(request, client);
    }
  };
  return withRetries(attempt, options.retries, reading);
}
