// A large file takes seconds to parse and check, so a reload does that in this thread.
import { parentPort, workerData } from 'node:worker_threads';
import { readConfigFile } from './read-file.js';

parentPort?.postMessage(readConfigFile(workerData as string));
