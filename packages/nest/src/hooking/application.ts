import { ConfigurationError, type Closeable } from '@ctx/core';
import { warnThrough, type OutboundOptions } from '@ctx/core/adapter';
import type { ModulesContainer } from '@nestjs/core';
import type { Transports } from '../microservices/transports.js';
import type { CheckedOptions } from '../module/options.js';
import { logger } from './logger.js';

// Clients are hooked on their classes, which every app in the process shares.
const running: Application[] = [];
const waiting: (() => void)[] = [];
let isExpected = false;

/** A Nest app that has imported the module, from its first provider until its shutdown. */
export class Application {
  readonly #modules: ModulesContainer;
  readonly #warnings: Closeable;
  outbound: OutboundOptions | undefined;
  transports: Transports | undefined;
  requirement: CheckedOptions['requirement'];

  constructor(modules: ModulesContainer) {
    const first = Application.of(modules);
    if (first) {
      first.onApplicationShutdown();
      throw new ConfigurationError(
        'MetadataContextModule is set up twice in one app. It is global: keep the forRoot() or ' +
          'forRootAsync() of the root module, and remove the other.',
      );
    }
    this.#modules = modules;
    this.#warnings = warnThrough(({ code, message }) => logger().warn(`[${code}] ${message}`));
    running.push(this);
    isExpected = false;
  }

  static of(modules: ModulesContainer): Application | undefined {
    return running.find((app) => app.#modules === modules);
  }

  configure({ outbound, transports, requirement }: CheckedOptions): void {
    this.requirement = requirement;
    this.outbound = outbound;
    this.transports = transports;
    for (const retry of waiting.splice(0)) retry();
  }

  /** Whether `client` is a provider of this app, or a property of a provider or controller. */
  owns(client: object): boolean {
    const holds = (instance: unknown) =>
      Object.values(Object.getOwnPropertyDescriptors(Object(instance))).some(
        ({ value }) => value === client,
      );
    return [...this.#modules.values()]
      .flatMap(({ providers, controllers }) => [...providers.values(), ...controllers.values()])
      .some(({ instance }) => instance === client || holds(instance));
  }

  onApplicationShutdown(): void {
    this.#warnings.close();
    if (running.includes(this)) running.splice(running.indexOf(this), 1);
  }
}

/** Another module's provider may be made before ours. */
export function expectApplication(): void {
  isExpected = true;
}

/** From a call of `forRoot()` until the last app shuts down. Otherwise the hooks on classes do nothing. */
export function isInUse(): boolean {
  return isExpected || running.length > 0;
}

/**
 * Calls `apply` with the options of the app that owns `client`, as soon as they are known. A client
 * that no app holds belongs to the one that started last.
 */
export function withOptionsFor(
  client: object,
  apply: (options: OutboundOptions, transports: Transports) => void,
): void {
  const owner = running.length > 1 ? running.findLast((app) => app.owns(client)) : undefined;
  const { outbound, transports } = owner ?? running.at(-1) ?? {};
  if (outbound && transports) apply(outbound, transports);
  else waiting.push(() => withOptionsFor(client, apply));
}
