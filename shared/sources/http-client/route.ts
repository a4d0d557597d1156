import type { Agent } from 'node:http';
import { httpFor } from '../../runtime/http.ts';
import { messageOf } from '../../runtime/errors.ts';
import { agentProxy, proxyFor, withoutProxyLogin } from '../../runtime/proxy.ts';
import { SECOND } from '../../windows/duration.ts';
import type { SourceContext } from '../common/records.ts';

// A proxy is often set for the internet alone, so a source that it cannot reach is asked directly.

/** What a proxy says when it will not or cannot pass a request on, and what a source says to an address that it does not admit. */
const REFUSALS = [403, 407, 500, 502, 503, 504];
/** A firewall may drop a connection in silence, and the other route must not wait long for that. */
const CONNECT_MS = 10 * SECOND;

/** How a request is sent. Without an agent it takes Node's global one. */
export interface Route {
  agent?: Agent;
  connectMs?: number;
}

interface Answered {
  status: number;
  close(): void;
}

const agents = new Map<string, Agent>();
/** The route that last worked for each proxy and origin. */
const proven = new Map<string, Route>();

function agentFor({ protocol }: URL, proxy: URL): Agent {
  const key = `${protocol} ${proxy.href}`;
  const { Agent } = httpFor(protocol);
  const options = { keepAlive: true, timeout: CONNECT_MS, proxyEnv: agentProxy(proxy) };
  if (!agents.has(key)) agents.set(key, new Agent(options));
  return agents.get(key)!;
}

function failedThrough(proxy: URL, error: unknown, further = ''): Error {
  const message = `through the proxy ${proxy.host}: ${withoutProxyLogin(messageOf(error))}${further}`;
  return Object.assign(new Error(message), { code: (error as NodeJS.ErrnoException).code });
}

/** Sends a request by the proxy that the environment names for it, if any, and directly if that fails. */
export async function byBestRoute<T extends Answered>(
  url: URL,
  { env, signal }: SourceContext,
  send: (route: Route) => Promise<T>,
): Promise<T> {
  const proxy = proxyFor(url, env);
  if (!proxy) return send({});
  const key = `${proxy.href} ${url.origin}`;
  const known = proven.get(key);
  if (known) {
    return send(known).catch((error: unknown) => {
      proven.delete(key);
      throw known.agent ? failedThrough(proxy, error) : error;
    });
  }

  const proxied = { agent: agentFor(url, proxy) };
  const [first] = await Promise.allSettled([send(proxied)]);
  const answer = first.status === 'fulfilled' ? first.value : undefined;
  if (answer && !REFUSALS.includes(answer.status)) {
    proven.set(key, proxied);
    return answer;
  }
  try {
    signal.throwIfAborted();
    const direct = await send({ connectMs: CONNECT_MS });
    if (direct.status < 400) proven.set(key, {});
    // Through a tunnel, a 5xx is the source's own. Its 404 to an address that it does not admit must not pass for a missing file.
    else if (answer && answer.status >= 500 && url.protocol === 'https:') {
      direct.close();
      return answer;
    }
    answer?.close();
    return direct;
  } catch (error) {
    if (first.status === 'fulfilled') return first.value;
    throw failedThrough(
      proxy,
      first.reason,
      `; and directly: ${withoutProxyLogin(messageOf(error))}`,
    );
  }
}
