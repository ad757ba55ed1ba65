export { Metadata, MetadataFromEnvironment } from './metadata-parameter.js';
export { MetadataScope } from './metadata-scope.js';
export { MetadataContextModule } from './module.js';
export type { MetadataContextAsyncOptions, MetadataContextOptions } from './options.js';
export { restoreContext } from './restore-context.js';
export { MetadataContextService } from './service.js';
