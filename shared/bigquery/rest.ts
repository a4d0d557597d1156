import type { Agent, IncomingMessage } from 'node:http';
import { gunzipSync } from 'node:zlib';
import { type Clock, within } from '../runtime/clock.ts';
import { httpFor } from '../runtime/http.ts';
import { agentProxy, proxyFor } from '../runtime/proxy.ts';
import { shorten } from '../runtime/words.ts';
import type { Authorize } from './authorize.ts';
import { BigQueryError, httpError, networkError, timeoutError } from './errors.ts';

// Short, since a request on a connection that the other side has dropped has an unknown outcome.
const IDLE_CONNECTION_MS = 4000;
// Google compresses an answer only for an agent whose name says so too.
const ASK_FOR_GZIP = { 'accept-encoding': 'gzip', 'user-agent': 'bq-slurp (gzip)' };

export interface RestRequest {
  method: 'GET' | 'POST' | 'PATCH';
  query?: Record<string, string>;
  headers?: Record<string, string>;
  /** JSON. */
  body?: Uint8Array;
}

interface Answer {
  error?: { message?: string; errors?: { reason?: string }[] };
}

function parseAnswer(text: string): Answer | undefined {
  try {
    const answer: unknown = JSON.parse(text);
    return typeof answer === 'object' && answer !== null ? answer : undefined;
  } catch {
    return undefined;
  }
}

function textOf({ headers }: IncomingMessage, bytes: Buffer): string {
  try {
    return (headers['content-encoding'] === 'gzip' ? gunzipSync(bytes) : bytes).toString();
  } catch {
    return 'damaged gzip';
  }
}

function interpret(status: number, text: string): object {
  const answer = parseAnswer(text);
  if (status !== 200) {
    const detail = answer?.error?.message ?? shorten(text.trim() || 'no reason given', 200);
    throw httpError(status, answer?.error?.errors?.[0]?.reason, detail);
  }
  if (answer && !answer.error) return answer;
  throw new BigQueryError('unknown', 'unreadable', `a 200 said: ${shorten(text, 200)}`);
}

/** Sends requests to BigQuery's REST API. Each is tried once, and ends by its deadline. */
export class RestChannel {
  readonly #baseUrl: string;
  readonly #clock: Clock;
  readonly #authorize: Authorize;
  readonly #protocol: ReturnType<typeof httpFor>;
  readonly #agent: Agent;

  constructor(baseUrl: string, clock: Clock, authorize: Authorize) {
    this.#baseUrl = baseUrl;
    this.#clock = clock;
    this.#authorize = authorize;
    const url = new URL(baseUrl);
    this.#protocol = httpFor(url.protocol);
    this.#agent = new this.#protocol.Agent({
      keepAlive: true,
      timeout: IDLE_CONNECTION_MS,
      proxyEnv: url.protocol === 'https:' ? agentProxy(proxyFor(url, process.env)) : undefined,
    });
  }

  /** Resolves to the answer's JSON, or throws a BigQueryError. */
  async call<T>(path: string, asked: RestRequest, deadline: number): Promise<T> {
    const clock = this.#clock;
    const { method, query, headers, body } = asked;
    const credentials = await this.#authorize(deadline);

    const search = query ? `?${new URLSearchParams(query)}` : '';
    const request = this.#protocol.request(`${this.#baseUrl}/${path}${search}`, {
      method,
      agent: this.#agent,
      headers: {
        ...Object.fromEntries(credentials),
        ...ASK_FOR_GZIP,
        ...(body && { 'content-type': 'application/json', 'content-length': body.length }),
        ...headers,
      },
    });
    const answered = new Promise<[number, string]>((resolve, reject) => {
      const fail = (error: Error): void => reject(networkError(error));
      request.on('error', fail).on('response', (response) => {
        const chunks: Buffer[] = [];
        response.on('error', fail).on('data', (chunk: Buffer) => chunks.push(chunk));
        response.on('end', () =>
          resolve([response.statusCode!, textOf(response, Buffer.concat(chunks))]),
        );
      });
      request.end(body);
    });
    const abandon = (): Error => (request.destroy(), timeoutError());
    return interpret(...(await within(clock, deadline - clock.now(), answered, abandon))) as T;
  }

  close(): void {
    this.#agent.destroy();
  }
}
