import type { Duplex } from 'node:stream';

/** ws writes its response as UTF-8, which would encode the bytes of `lines` a second time. */
export function writeAsBytes(socket: Duplex, lines: readonly string[]): void {
  if (!lines.some((line) => /[^ -~]/.test(line))) return;
  const { write } = socket;
  const encode = (line: string) =>
    Buffer.from(line, lines.includes(line.slice(0, -2)) ? 'latin1' : 'utf8');
  socket.write = (head: string | Buffer) => {
    socket.write = write;
    if (typeof head !== 'string') return socket.write(head);
    return socket.write(Buffer.concat(head.split(/(?<=\r\n)/).map(encode)));
  };
}
