// An `import` of node:http reads every export, and so loads Node's whole WebSocket client.
export const http = process.getBuiltinModule('node:http');

/** The module that serves a URL's protocol. */
export function httpFor(protocol: string): Pick<typeof http, 'Agent' | 'request'> {
  return protocol === 'https:' ? process.getBuiltinModule('node:https') : http;
}
