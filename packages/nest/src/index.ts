export { Metadata, MetadataFromEnvironment } from './decorators/metadata-parameter.js';
export { MetadataScope } from './decorators/metadata-scope.js';
export { MetadataContextModule } from './module/module.js';
export type { MetadataContextAsyncOptions, MetadataContextOptions } from './module/options.js';
export { restoreContext } from './http-server/restore-context.js';
export { MetadataContextService } from './module/service.js';
