// Stands for AWS's runtime client, which needs a native build. Like that, it has no HTTP server:
// it takes an event, and calls the handler with it.
import * as handlers from './handlers.js';

process.on('message', async ({ id, event }) => {
  process.send({ id, result: await handlers[process.argv[2]](event) });
});
