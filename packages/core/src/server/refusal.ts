import { STATUS_CODES } from 'node:http';
import { RequestRejectedError } from '../base/errors.js';

interface Response {
  writeHead(status: number, headers: Record<string, string | number>): unknown;
  end(body: Uint8Array): unknown;
}

// By shape, so that the declarations need no @types/node.
interface Socket {
  on(event: 'error', listener: () => void): this;
  end(text: string, done: () => void): unknown;
  destroy(): unknown;
}

/**
 * Answers a refused request when no framework does, on its response or on the socket of an upgrade.
 * Any error but a `RequestRejectedError` gets status 500, and its message is not sent to the
 * caller.
 *
 * @example inbound.handle(req, req, res, (error) => (error ? refuseRequest(res, error) : next()));
 */
export function refuseRequest(answer: Response | Socket, error: Error): void {
  const isRefusal = error instanceof RequestRejectedError;
  if (!isRefusal) process.emitWarning(error instanceof Error ? error : String(error));
  const status = isRefusal ? error.status : 500;
  const body = isRefusal ? error.message : 'Internal Server Error';
  const headers = {
    ...(isRefusal && withoutContentType(error.headers)),
    'Content-Type': 'text/plain; charset=utf-8',
    'X-Content-Type-Options': 'nosniff',
    'Content-Length': Buffer.byteLength(body),
  };
  if ('writeHead' in answer) {
    answer.writeHead(status, headers);
    answer.end(Buffer.from(body));
    return;
  }
  const head = [
    `HTTP/1.1 ${status} ${STATUS_CODES[status] ?? ''}`,
    'Connection: close',
    ...Object.entries(headers).map(([name, value]) => `${name}: ${value}`),
  ];
  const destroy = () => answer.destroy();
  answer.on('error', destroy).end(`${head.join('\r\n')}\r\n\r\n${body}`, destroy);
}

/** The body is our own text, whatever the refusal's headers say of it. */
function withoutContentType(headers: RequestRejectedError['headers']): Record<string, string> {
  const entries = Object.entries(headers ?? {});
  return Object.fromEntries(entries.filter(([name]) => !/^(x-)?content-type/i.test(name)));
}
