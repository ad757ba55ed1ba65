import { ConfigurationError } from '@ctx/core';
import { checkOptionNames } from '@ctx/core/adapter';
import {
  forwardRef,
  Inject,
  Module,
  Optional,
  type DynamicModule,
  type Provider,
} from '@nestjs/common';
import {
  ApplicationConfig,
  ExternalContextCreator,
  HttpAdapterHost,
  ModulesContainer,
} from '@nestjs/core';
import { hookGraphQl } from '../graphql/drivers.js';
import { Application, expectApplication } from '../hooking/application.js';
import { hookExternalHandlers } from '../hooking/external-handlers.js';
import { hookInterceptors } from '../hooking/interceptors.js';
import { hookGateways } from '../websockets/message-handlers.js';
import { hookHttpServer } from '../http-server/platforms.js';
import { hookProvidedHttpServices } from '../http-service/http-service.js';
import { hookOptionalPeers } from './optional-peers.js';
import {
  checkOptions,
  type AnyRequest,
  type MetadataContextAsyncOptions,
  type MetadataContextOptions,
} from './options.js';
import { MetadataContextService } from './service.js';

const OPTIONS = Symbol('MetadataContextOptions');
const HOOKS = Symbol('MetadataContextHooks');

@Module({})
class MetadataContextClientsModule {}

/**
 * Carries the context through HTTP, `HttpService`, Kafka, gateways and chosen `transports`. Import it once.
 *
 * @example @Module({ imports: [MetadataContextModule.forRoot()] }) class AppModule {}
 */
@Module({})
export class MetadataContextModule {
  constructor(@Optional() @Inject(MetadataContextService) service?: unknown) {
    if (service) return;
    throw new ConfigurationError(
      'MetadataContextModule does nothing by itself. Import MetadataContextModule.forRoot().',
    );
  }

  static forRoot<Request = AnyRequest>(
    options: MetadataContextOptions<Request> = {},
  ): DynamicModule {
    return rootModule({ provide: OPTIONS, useValue: options });
  }

  static forRootAsync<Request = AnyRequest>(
    options: MetadataContextAsyncOptions<Request>,
  ): DynamicModule {
    checkOptionNames(options, ['imports', 'inject', 'useFactory'], 'forRootAsync()');
    const { imports, inject, useFactory } = options;
    if (typeof useFactory !== 'function') {
      throw new ConfigurationError('forRootAsync() needs useFactory, which gives the options.');
    }
    return rootModule({ provide: OPTIONS, inject, useFactory }, imports);
  }
}

function rootModule(options: Provider, imports: DynamicModule['imports'] = []): DynamicModule {
  // Nest awaits an import before it makes any provider, and a provider may use a client at once.
  const clients = hookOptionalPeers().then(() => ({ module: MetadataContextClientsModule }));
  return {
    module: MetadataContextModule,
    global: true,
    // Several apps may be made from one forRoot(), and Nest calls a forwardRef for each.
    imports: [
      clients,
      forwardRef(() => (expectApplication(), MetadataContextClientsModule)),
      ...imports,
    ],
    providers: [
      options,
      MetadataContextService,
      {
        provide: Application,
        inject: [ModulesContainer, ExternalContextCreator],
        useFactory(modules: ModulesContainer, contexts: ExternalContextCreator) {
          hookInterceptors(contexts);
          hookExternalHandlers(contexts);
          hookProvidedHttpServices(modules);
          return new Application(modules);
        },
      },
      {
        provide: HOOKS,
        inject: [OPTIONS, Application, HttpAdapterHost, ApplicationConfig, ModulesContainer],
        useFactory: hook,
      },
    ],
    exports: [MetadataContextService],
  };
}

// In a factory and not in onModuleInit, to come before any middleware that main.ts adds.
function hook(
  options: MetadataContextOptions<unknown>,
  application: Application,
  host: HttpAdapterHost,
  config: ApplicationConfig,
  modules: ModulesContainer,
): true {
  try {
    const checked = checkOptions(options);
    hookHttpServer(host, checked.http);
    hookGateways(config, checked.gateways);
    hookGraphQl(modules, host, checked.gateways);
    application.configure(checked);
    return true;
  } catch (error) {
    application.onApplicationShutdown();
    throw error;
  }
}
