export { MetadataContextPropagator } from './propagator.js';
export { MetadataContextSpanProcessor } from './span-processor.js';
