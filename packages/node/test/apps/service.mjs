// A service that knows nothing of ctx. It calls the URL in its path twice, and then answers.
import { createServer, get } from 'node:http';
import { parentPort } from 'node:worker_threads';

const server = createServer((req, res) => {
  const url = req.url.slice(1);
  get(url, (answer) => answer.resume().on('end', () => fetch(url).then(() => res.end())));
});
server.listen(0, '127.0.0.1', () => {
  if (parentPort) parentPort.postMessage(server.address().port);
  else process.send(server.address().port);
});
process.on('disconnect', () => process.exit());
