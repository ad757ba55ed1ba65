import { describeInbound, describeOutbound, listen } from '@ctx/testkit';
import { withMetadataContext } from '@ctx/ws';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { WebSocket, WebSocketServer } from 'ws';

/** A handshake and one message; the reply to that stands for the body. */
const send = (port, { path = '/', headers, signal } = {}) =>
  new Promise((resolve, reject) => {
    const socket = new WebSocket(`ws://127.0.0.1:${port}${path}`, { headers, signal });
    socket.on('error', reject).on('open', () => socket.send('ask'));
    socket.on('upgrade', ({ statusCode: status, headers }) =>
      socket.on('message', (data) => {
        resolve({ status, headers, text: String(data) });
        socket.close();
      }),
    );
    socket.on('unexpected-response', async (_request, response) =>
      resolve({
        status: response.statusCode,
        headers: response.headers,
        text: await text(response),
      }),
    );
  });

const NO_BODY = 'A handshake has no body, and its response none.';
const skip = {
  'one connection': 'A connection has one handshake; server.test.ts keeps its messages apart.',
  pipelining: 'Nothing of HTTP follows a handshake on its connection.',
  'request events': NO_BODY,
  'body parsers': NO_BODY,
  'streamed responses': NO_BODY,
  'error handlers': 'ws has none for a listener; server.test.ts covers wsClientError.',
  'echo after a merge': 'The response precedes any handler; server.test.ts merges in verifyClient.',
  layers: 'ws has no middleware.',
  'a scope around next': 'ws has no middleware.',
  'second use': 'A second call replaces the options of the first; server.test.ts covers that.',
  'required on a preflight': 'A handshake is a GET, and browsers send no preflight for it.',
};

for (const noServer of [false, true]) {
  describeInbound({
    name: noServer ? 'ws in noServer mode' : 'ws',
    send,
    skip,
    async start({ options, guard, pool = (next) => next(), handle }) {
      const server = createServer();
      const verifyClient = (_info, verified) =>
        void Promise.resolve(guard?.()).then(() => pool(() => verified(true)));
      const sockets = new WebSocketServer({
        ...(noServer ? { noServer } : { server }),
        verifyClient,
      });
      withMetadataContext(sockets, options).on('connection', (socket, req) =>
        socket.on('message', async () => socket.send(await handle({ req }))),
      );
      if (noServer) {
        server.on('upgrade', (req, socket, head) =>
          sockets.handleUpgrade(req, socket, head, (ws) => sockets.emit('connection', ws, req)),
        );
      }
      return listen(server);
    },
  });
}

describeOutbound({
  name: 'the ws client',
  skip: { bodies: 'A handshake has no body.' },
  create(options) {
    const Client = withMetadataContext(WebSocket, options);
    // The recorder notes the handshake and answers as a plain HTTP server.
    return async (url, { headers } = {}) => {
      const client = new Client(url.replace('http', 'ws'), { headers, followRedirects: true });
      const [, response] = await once(client, 'unexpected-response');
      response.destroy();
    };
  },
});
