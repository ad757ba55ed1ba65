import { Agent, type ClientRequest, type RequestOptions } from 'node:http';

type Request = ClientRequest & { agent?: Agent & { protocol?: string; defaultPort?: number } };

/** In a URL these would end the host, and make a name pass for another. */
const NOT_A_HOST = /[\s/\\?#@]/;

/** The URL that `request`, made with `args`, asks for. Empty if there is none, as for a tunnel. */
export function targetOf(request: Request, args: readonly unknown[]): string {
  const { protocol, path, method, agent } = request;
  // Node connects by an agent's options where they differ from the call's.
  const fixed =
    agent instanceof Agent ? (agent as { options?: RequestOptions }).options : undefined;
  const host = fixed?.host ?? request.host;
  if (method === 'CONNECT' || NOT_A_HOST.test(host)) return '';
  if (!path.startsWith('/') && path !== '*') return targetBehindProxy(request);
  // Not the Host header, which a proxy copies from its own caller.
  const name = host.includes(':') && !host.startsWith('[') ? `[${host}]` : host;
  const port = Number(fixed?.port ?? portOf(request, args)) || '';
  return `${protocol}//${name}:${port}${path === '*' ? '' : path}`;
}

function targetBehindProxy(request: Request): string {
  const target = URL.parse(request.path);
  const named = target && URL.parse(`${target.protocol}//${String(request.getHeader('host'))}`);
  return named && named.host === target.host ? target.href : '';
}

/** A request does not keep its port, so this finds it as the constructor does. */
function portOf({ agent, protocol }: Request, [first, second]: readonly unknown[]): unknown {
  const url = (typeof first === 'string' ? URL.parse(first) : first) as RequestOptions | null;
  const options = typeof second === 'object' ? (second as RequestOptions | null) : null;
  return (
    (options && 'port' in options ? options.port : url?.port) ||
    (options?.defaultPort ?? url?.defaultPort) ||
    (agent?.protocol === protocol && agent.defaultPort)
  );
}
