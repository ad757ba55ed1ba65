import { logTraffic } from '../log-traffic.js';
import { accessLog, logger } from './logging.js';

await logTraffic(logger, accessLog);
