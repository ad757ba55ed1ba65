export { isolateConnections } from './isolation/connections.js';
