import { AlwaysOffSampler } from '@opentelemetry/sdk-trace';
import { describeOutgoingBaggage } from './outbound-cases.js';
import { useTelemetry } from './telemetry.js';

// An unsampled span does not know its URL. The order of set-up is the other one here, too.
useTelemetry({ sampler: new AlwaysOffSampler(), instrumentFirst: true });
describeOutgoingBaggage();
