import { instrument, isolateConnections } from '@ctx/node';
import { tenantOfToken } from './services.js';

instrument({
  trust: false,
  derive: (req) => ({ 'tenant-id': tenantOfToken(req.headers.authorization) }),
});
isolateConnections();
