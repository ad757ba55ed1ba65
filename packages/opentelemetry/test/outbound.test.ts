import { describeOutgoingBaggage } from './outbound-cases.js';
import { useTelemetry } from './telemetry.js';

useTelemetry();
describeOutgoingBaggage();
