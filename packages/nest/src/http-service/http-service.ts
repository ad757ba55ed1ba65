import { withMetadataContext } from '@ctx/axios';
import type { ModulesContainer } from '@nestjs/core';
import { isInUse, withOptionsFor } from '../hooking/application.js';
import { isDefaultAxios, viewOfDefaultAxios } from './default-axios.js';
import { callWithContext } from '../hooking/observables.js';
import { wrapMethod } from '../hooking/wrap-method.js';

type Instance = Parameters<typeof withMetadataContext>[0];
type Module = NonNullable<ReturnType<ModulesContainer['get']>>;

interface HttpService {
  instance: Instance;
}

const adopted = new WeakSet<HttpService>();
const ours = new WeakSet<Instance>();
const hooked = new WeakSet<object>();

/**
 * Hooks whichever copies of `HttpService` the app provides, now or in a lazy module. A bundle or a
 * pnpm workspace has copies that no import from here would reach.
 */
export function hookProvidedHttpServices(modules: ModulesContainer): void {
  function search({ metatype, providers }: Module): void {
    const declared = (Reflect.getMetadata('providers', metatype) ?? []) as unknown[];
    const known = [...providers.values()].flatMap((each): unknown[] => [each.token, each.metatype]);
    for (const type of [...declared, ...known]) {
      if (typeof type === 'function') hookHttpService(type.prototype as object | undefined);
    }
  }
  modules.forEach(search);
  wrapMethod(modules, 'set', (set, args) => {
    search(args[1] as Module);
    return set(...args);
  });
}

/** Makes every `HttpService` send the context, from its first use. Any other class is left alone. */
export function hookHttpService(prototype: object | null | undefined): void {
  if (!prototype || !('makeObservable' in prototype) || hooked.has(prototype)) return;
  const parent = Object.getPrototypeOf(prototype) as object | null;
  if (parent && 'makeObservable' in parent) return hookHttpService(parent);
  if (!Object.getOwnPropertyDescriptor(prototype, 'axiosRef')?.get) return;
  if ('_isMockFunction' in prototype.constructor) return;
  hooked.add(prototype);
  for (const [name, { get }] of Object.entries(Object.getOwnPropertyDescriptors(prototype))) {
    if (name === 'constructor' || name === 'makeObservable') continue;
    if (get) {
      Object.defineProperty(prototype, name, {
        get(this: HttpService): unknown {
          adopt(this);
          return get.call(this);
        },
      });
    } else {
      wrapMethod<HttpService>(prototype, name, (method, args, service) =>
        adopt(service) ? callWithContext(() => method(...args)) : method(...args),
      );
    }
  }
}

function adopt(service: HttpService): boolean {
  if (adopted.has(service)) return true;
  // A test double has no interceptors.
  if (!isInUse() || !(service.instance as Partial<Instance> | undefined)?.interceptors)
    return false;
  adopted.add(service);
  if (isDefaultAxios(service.instance) && !hasOwnOptions(service.instance)) {
    service.instance = viewOfDefaultAxios(service.instance);
  }
  const { instance } = service;
  withOptionsFor(service, (options) => {
    if (!hasOwnOptions(instance)) ours.add(withMetadataContext(instance, options));
  });
  return true;
}

/** The app has called `withMetadataContext` on it, and those options win over the module's. */
function hasOwnOptions(instance: Instance): boolean {
  return Symbol.for('@ctx/axios') in instance && !ours.has(instance);
}
