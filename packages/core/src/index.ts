export { bindAsyncIterable, bindEmitter } from './bind.js';
export type { Closeable } from './closeable.js';
export { configure, type Configuration } from './configuration.js';
export {
  ConfigurationError,
  ContextElementError,
  InvalidMetadataError,
  KeyConfigurationMissingError,
  NoScopeError,
  RequestRejectedError,
} from './errors.js';
export { MergeStrategy } from './merge.js';
export {
  MetadataContext,
  type DetachedMetadataContext,
  type MetadataInput,
  type MetadataKey,
  type MetadataKeys,
} from './metadata-context.js';
export type { Problem } from './problems.js';
export { PropagatedContext } from './propagated-context.js';
