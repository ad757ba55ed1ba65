import { once } from 'node:events';
import { connect } from 'node:net';

export interface Exchange {
  /** Default: `/`. */
  path?: string;
  headers: Record<string, string>;
  /** The response must have status 200 and end with this. */
  expected: string;
}

export interface Load {
  /** Sends `count` requests, and rejects on the first wrong answer. */
  send(count: number): Promise<void>;
  close(): void;
}

/** GET requests over keep-alive connections to loopback, on bare sockets to leave the server the CPU. */
export async function connectLoad(
  port: number,
  exchanges: readonly Exchange[],
  connections = 16,
): Promise<Load> {
  const prepared = exchanges.map(({ path = '/', headers, expected }) => {
    const lines = Object.entries(headers).map(([name, value]) => `${name}: ${value}\r\n`);
    const head = `GET ${path} HTTP/1.1\r\nhost: 127.0.0.1\r\naccept: */*\r\n${lines.join('')}\r\n`;
    return { request: Buffer.from(head), expected };
  });
  const sockets = Array.from({ length: connections }, () =>
    connect(port, '127.0.0.1').setEncoding('latin1'),
  );
  await Promise.all(sockets.map((socket) => once(socket, 'connect')));
  let next = 0;

  function send(count: number): Promise<void> {
    return new Promise((resolve, reject) => {
      const deadline = setTimeout(() => reject(new Error('The server stopped answering.')), 60_000);
      let unsent = count;
      let unanswered = count;
      for (const socket of sockets) {
        let [response, expected] = ['', ''];
        const ask = () => {
          const exchange = prepared[next++ % prepared.length];
          if (!exchange || unsent-- <= 0) return;
          [response, expected] = ['', exchange.expected];
          socket.write(exchange.request);
        };
        socket.removeAllListeners('data').on('data', (chunk: string) => {
          response += chunk;
          if (!isComplete(response)) return;
          if (!response.startsWith('HTTP/1.1 200') || !response.endsWith(`\r\n${expected}`)) {
            reject(new Error(`Expected ${expected}, but the server answered:\n${response}`));
          } else if (--unanswered > 0) return ask();
          clearTimeout(deadline);
          resolve();
        });
        ask();
      }
    });
  }
  return { send, close: () => sockets.forEach((socket) => socket.destroy()) };
}

function isComplete(response: string): boolean {
  const bodyAt = response.indexOf('\r\n\r\n') + 4;
  const length = /content-length: (\d+)/i.exec(response)?.[1];
  return bodyAt > 3 && response.length >= bodyAt + Number(length ?? 0);
}
