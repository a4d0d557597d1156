import type { ClientRequest, IncomingHttpHeaders, IncomingMessage } from 'node:http';
import { httpFor } from '../../runtime/http.ts';
import { download, withTimeout } from '../common/download.ts';
import type { Content, ReadContext } from '../common/read-context.ts';
import type { Request } from './request.ts';
import { byBestRoute, type Route } from './route.ts';

export interface Answer {
  url: URL;
  status: number;
  headers: IncomingHttpHeaders;
  bytes: AsyncIterable<Buffer>;
  /** The credentials that the request had. */
  authorization?: string | undefined;
  close(): void;
}

/** A URL for a message: no query, and no secret. */
export function showUrl(url: URL, reading: ReadContext): string {
  return reading.secrets.hide(url.origin + url.pathname);
}

export function contentOf({ url, bytes, headers }: Answer, name: string): Content {
  const { 'content-type': contentType, 'content-encoding': contentEncoding } = headers;
  return { name, path: url.pathname, bytes, contentType, contentEncoding };
}

function requireConnected(outgoing: ClientRequest, ms: number): void {
  outgoing.once('socket', (socket) => {
    if (!socket.connecting) return;
    const timer = setTimeout(() => outgoing.destroy(new Error('no connection was made')), ms);
    const cancel = (): void => clearTimeout(timer);
    socket.once('connect', cancel).once('close', cancel);
  });
}

/** One request and its answer. Not `fetch`, which passes over gzip data that ends early. */
export function exchange(
  request: Request,
  headers: Record<string, string>,
  timeoutMs: number,
  reading: ReadContext,
): Promise<Answer> {
  return byBestRoute(request.url, reading, (route) =>
    exchangeBy(route, request, headers, timeoutMs, reading),
  );
}

async function exchangeBy(
  { agent, connectMs }: Route,
  { method, url, body }: Request,
  headers: Record<string, string>,
  timeoutMs: number,
  reading: ReadContext,
): Promise<Answer> {
  const { request } = httpFor(url.protocol);
  const outgoing = request(url, {
    method,
    agent,
    signal: reading.signal,
    headers: {
      'user-agent': 'bq-slurp',
      accept: '*/*',
      'accept-encoding': 'gzip',
      ...(body && { 'content-type': body.type }),
      ...headers,
    },
  });
  if (connectMs) requireConnected(outgoing, connectMs);
  const close = (): void => void outgoing.destroy();
  try {
    const answered = new Promise<IncomingMessage>((resolve, reject) => {
      outgoing.on('response', resolve).on('error', reject).end(body?.text);
    });
    const response = await withTimeout(answered, timeoutMs, reading);
    const bytes = await download(response, 'The answer', timeoutMs, reading);
    return { url, status: response.statusCode ?? 0, headers: response.headers, bytes, close };
  } catch (error) {
    close();
    throw error;
  }
}
