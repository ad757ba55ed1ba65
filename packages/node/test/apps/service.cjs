// As service.mjs, and with its functions taken from the module at once.
const { createServer, get } = require('node:http');

const server = createServer((req, res) => {
  const url = req.url.slice(1);
  get(url, (answer) => answer.resume().on('end', () => fetch(url).then(() => res.end())));
});
server.listen(0, '127.0.0.1', () => process.send(server.address().port));
process.on('disconnect', () => process.exit());
