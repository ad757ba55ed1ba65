// Sends itself one request with a tenant, and calls TARGET while it handles that.
const { createServer, get } = require('node:http');

const server = createServer((_, res) => fetch(process.env.TARGET).then(() => res.end()));
server.listen({ port: 0, host: '127.0.0.1', exclusive: true }, () =>
  get({ host: '127.0.0.1', port: server.address().port, headers: { 'tenant-id': 'A' } }),
);
