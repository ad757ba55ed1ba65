import mysql from 'mysql2';
import { once } from 'node:events';
import { createServer } from 'node:net';

/** mysql2 speaks the server's side of the protocol too. This one says OK to every query. */
export async function startMysql(atEnd) {
  const server = createServer((stream) => {
    const connection = mysql.createConnection({ stream, isServer: true });
    connection.on('error', () => stream.destroy());
    connection.on('query', () => connection.writeOk());
    connection.serverHandshake({
      protocolVersion: 10,
      serverVersion: '8.0.0',
      connectionId: 1,
      statusFlags: 2,
      characterSet: 8,
      capabilityFlags: 0xf7df,
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  atEnd(() => server.close());
  return { host: '127.0.0.1', port: server.address().port };
}
