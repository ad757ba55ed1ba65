import { instrumentPreloaded } from './instrument.js';
import { isolateConnections } from './isolate-connections.js';
import { pinPreload } from './pin-preload.js';

instrumentPreloaded();
isolateConnections();
pinPreload(import.meta.url);
