import { isMainThread } from 'node:worker_threads';
import { instrument } from './instrument.js';
import { isolateConnections } from './isolate-connections.js';

// A library may give its worker an environment of its own. It has nothing to carry, and must start.
if (isMainThread || process.env.METADATA_FIELDS || process.env.METADATA_DESTINATIONS) instrument();
isolateConnections();
