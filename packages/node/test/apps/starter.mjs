// Runs the service in a worker thread or a child process.
import { fork } from 'node:child_process';
import { Worker } from 'node:worker_threads';

const service = new URL('service.mjs', import.meta.url);
const WAYS = {
  worker: () => new Worker(service),
  'worker with no environment': () => new Worker(service, { env: {} }),
  child: () => fork(service),
};
WAYS[process.argv[2]]().on('message', (port) => process.send(port));
process.on('disconnect', () => process.exit());
