import mysql from 'mysql2';
import { once } from 'node:events';
import { createServer } from 'node:net';

// TypeORM asks for the version at start-up, and its releases read it under different names.
const VERSION = { version: '8.0.0', 'version()': '8.0.0' };

const textColumn = (name) => ({
  catalog: 'def',
  schema: '',
  table: '',
  orgTable: '',
  name,
  orgName: '',
  characterSet: 8,
  columnLength: 16,
  columnType: mysql.Types.VAR_STRING,
  flags: 0,
  decimals: 0,
});

function answer(connection, sql) {
  // Packets are numbered anew for each query, which mysql2 leaves to the server's author.
  connection.sequenceId = 1;
  if (/version\(\)/i.test(sql)) {
    connection.writeTextResult([VERSION], Object.keys(VERSION).map(textColumn));
  } else if (sql.startsWith('fail')) connection.writeError({ code: 1064, message: 'Refused.' });
  else connection.writeOk();
  connection.sequenceId = 0;
}

/** mysql2 speaks the server's side of the protocol too. This one knows its version, refuses `fail` and says OK to the rest. */
export async function startMysql(atEnd) {
  const server = createServer((stream) => {
    const connection = mysql.createConnection({ stream, isServer: true });
    connection.on('error', () => stream.destroy());
    connection.on('query', (sql) => answer(connection, sql));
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
