export { bindAsyncIterable, bindEmitter } from './binding/bind.js';
export { bindCallbacks } from './binding/bind-callbacks.js';
export type { MetadataKey, MetadataKeys } from './fields/keys.js';
export type { Closeable } from './base/closeable.js';
export { configure, type Configuration, type Problem } from './config/configure.js';
export {
  ConfigurationError,
  ContextElementError,
  InvalidMetadataError,
  KeyConfigurationMissingError,
  MissingMetadataError,
  NoScopeError,
  RequestRejectedError,
} from './base/errors.js';
export { MergeStrategy } from './fields/merge.js';
export {
  MetadataContext,
  type DetachedMetadataContext,
  type MetadataInput,
} from './context/metadata-context.js';
export { withoutContext } from './context/scope.js';
export { PropagatedContext } from './context/propagated-context.js';
