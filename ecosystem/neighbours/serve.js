import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';

/** A server on loopback until the test ends. It notes each request, and redirects `/moved`. */
export async function serve(test) {
  const requests = [];
  const server = createServer((req, res) => {
    text(req).then(
      (body) => {
        requests.push({ path: req.url, headers: req.headersDistinct, body });
        if (req.url === '/moved') res.writeHead(303, { location: '/' });
        res.end('{}');
      },
      () => res.destroy(),
    );
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  test.after(() => server.close().closeAllConnections());
  return { url: `http://127.0.0.1:${server.address().port}`, requests };
}
