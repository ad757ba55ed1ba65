// The service has its named imports, and its server, before instrument() is called.
import { instrument } from '@ctx/node';
import './service.mjs';

instrument();
