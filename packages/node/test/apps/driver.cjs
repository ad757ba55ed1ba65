// Prints the tenant in the callback of a connection that a request opened.
const { MetadataContext } = require('@ctx/core');
const { connect, createServer } = require('node:net');

const server = createServer((socket) => socket.end('row')).listen(0, '127.0.0.1', () => {
  MetadataContext.run({ 'tenant-id': 'opener' }, () => {
    connect(server.address().port, '127.0.0.1').on('data', () => {
      console.log(MetadataContext.current().firstValue('tenant-id') ?? 'none');
      server.close();
    });
  });
});
