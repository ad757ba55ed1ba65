import { ConfigurationError, type Problem } from '@ctx/core';
import { warnThrough } from '@ctx/core/adapter';
import type { ModulesContainer } from '@nestjs/core';
import { types } from 'node:util';
import type { CheckedOptions } from '../module/options.js';
import { logger } from './logger.js';

// Clients are hooked on their classes, which every app in the process shares. So each client must
// find its app, and must do so without keeping alive an app that nobody has closed.
const byContainer = new WeakMap<ModulesContainer, Application>();
const holders = new WeakMap<object, Application>();
const newestAtLastUse = new WeakMap<object, Application>();
let open: WeakRef<Application>[] = [];
let newest: Application | undefined;

/** From Nest's first look at the module until our first provider. Others may be made before ours. */
let isStarting = false;
const waiting: (() => void)[] = [];

const warn = ({ code, message }: Problem) => logger().warn(`[${code}] ${message}`);
const unclosed = new FinalizationRegistry<{ close(): void }>((warnings) => warnings.close());

/** A Nest app that has imported the module. Its options outlast `close()`, as its work may. */
export class Application {
  #modules: ModulesContainer | undefined;
  readonly #warnings;
  options: CheckedOptions | undefined;

  constructor(modules: ModulesContainer) {
    isStarting = false;
    if (byContainer.has(modules)) {
      byContainer.get(modules)?.onApplicationShutdown();
      throw new ConfigurationError(
        'MetadataContextModule is set up twice in one app. It is global: keep the forRoot() or ' +
          'forRootAsync() of the root module, and remove the other.',
      );
    }
    this.#modules = modules;
    this.#warnings = warnThrough(warn);
    unclosed.register(this, this.#warnings);
    byContainer.set(modules, this);
    setOpen([...openApps(), this]);
  }

  static of(modules: ModulesContainer): Application | undefined {
    return byContainer.get(modules);
  }

  configure(options: CheckedOptions): void {
    this.options = options;
    for (const retry of waiting.splice(0)) retry();
  }

  hold(endpoint: object): void {
    holders.set(endpoint, this);
  }

  /** Any provider may be a client, and so may any property of a provider or a controller. */
  holdClients(): void {
    for (const { providers, controllers } of this.#modules?.values() ?? []) {
      for (const { instance } of [...providers.values(), ...controllers.values()]) {
        for (const each of [instance, ...propertiesOf(instance)]) {
          if (typeof each === 'object' && each !== null) this.hold(each);
        }
      }
    }
  }

  onApplicationBootstrap(): void {
    this.holdClients();
  }

  onApplicationShutdown(): void {
    this.holdClients();
    this.#modules = undefined;
    this.#warnings.close();
    setOpen(openApps().filter((app) => app !== this));
    // A client that it shared with another app is that app's again.
    for (const app of openApps()) app.holdClients();
  }
}

function openApps(): Application[] {
  return open.flatMap((app) => app.deref() ?? []);
}

function setOpen(apps: Application[]): void {
  open = apps.map((app) => new WeakRef(app));
  newest = apps.at(-1);
}

/** It calls no getter and no trap, and reads no bulk data. */
function propertiesOf(instance: unknown): unknown[] {
  if (typeof instance !== 'object' || !instance || types.isProxy(instance)) return [];
  if (Array.isArray(instance) || ArrayBuffer.isView(instance)) return [];
  return Object.values(Object.getOwnPropertyDescriptors(instance)).map(
    ({ value }): unknown => value,
  );
}

export function expectApplication(): void {
  isStarting = true;
}

/**
 * The newest app that holds `client`. A client that none holds follows the newest open app, or the
 * one that it followed last.
 */
export function applicationOf(client: object): Application | undefined {
  if (newest && newestAtLastUse.get(client) !== newest) {
    // A request-scoped client is new each time, so the search is spared where it cannot matter.
    if (open.length > 1 || holders.has(client)) {
      for (const app of openApps()) app.holdClients();
    }
    newestAtLastUse.set(client, newest);
  }
  return holders.get(client) ?? newestAtLastUse.get(client);
}

/** Whether `client` belongs to an app that has the module, or may to the one that is starting. */
export function hasApplication(client: object): boolean {
  return isStarting || applicationOf(client) !== undefined;
}

/** Calls `apply` with the options for `client`, as soon as they are known. */
export function withOptionsFor(client: object, apply: (options: CheckedOptions) => void): void {
  const options = applicationOf(client)?.options;
  if (options) apply(options);
  else if (hasApplication(client)) waiting.push(() => withOptionsFor(client, apply));
}
