import { RequestRejectedError } from '@ctx/core';
import { STATUS_CODES } from 'node:http';
import type { Duplex } from 'node:stream';

/** Answers a handshake with the error's status. Any other error is for the operator alone. */
export function refuse(socket: Duplex, error: Error): void {
  const isRefusal = error instanceof RequestRejectedError;
  if (!isRefusal) process.emitWarning(error instanceof Error ? error : String(error));
  const status = isRefusal ? error.status : 500;
  const body = isRefusal ? error.message : 'Internal Server Error';
  const head = [
    `HTTP/1.1 ${status} ${STATUS_CODES[status] ?? ''}`,
    'Connection: close',
    'Content-Type: text/plain; charset=utf-8',
    'X-Content-Type-Options: nosniff',
    `Content-Length: ${Buffer.byteLength(body)}`,
  ];
  const destroy = () => socket.destroy();
  socket.on('error', destroy).end(`${head.join('\r\n')}\r\n\r\n${body}`, destroy);
}

/** ws writes its response as UTF-8, which would encode the bytes of `lines` a second time. */
export function writeAsBytes(socket: Duplex, lines: readonly string[]): void {
  const { write } = socket;
  const encode = (line: string) =>
    Buffer.from(line, lines.includes(line.slice(0, -2)) ? 'latin1' : 'utf8');
  socket.write = (head: string | Buffer) => {
    socket.write = write;
    if (typeof head !== 'string') return socket.write(head);
    return socket.write(Buffer.concat(head.split(/(?<=\r\n)/).map(encode)));
  };
}
