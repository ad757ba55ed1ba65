import { withMetadataContext } from '@ctx/axios';
import type { ModulesContainer } from '@nestjs/core';
import { applicationOf, hasApplication, withOptionsFor } from '../hooking/application.js';
import { relyOn } from '../hooking/internals.js';
import { callWithContext } from '../hooking/observables.js';
import { wrapMethod } from '../hooking/wrap-method.js';
import { isDefaultAxios, viewOf, type DefaultAxios } from './axios-view.js';

type Instance = Parameters<typeof withMetadataContext>[0];
type Module = NonNullable<ReturnType<ModulesContainer['get']>>;

interface HttpService {
  instance: Instance;
}

/** Reads `axiosRef` as if it were not hooked. */
type AxiosOf = (service: object) => Instance | undefined;

const adopted = new WeakSet<HttpService>();
/** The instances that we have wrapped: each as it was before, and the options that it got. */
const ours = new WeakMap<Instance, { plain: object; options: object }>();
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
      if (typeof type === 'function') hookIfCopy(type.prototype as object | undefined);
    }
  }
  modules.forEach(search);
  wrapMethod(modules, 'set', (set, args) => {
    search(args[1] as Module);
    return set(...args);
  });
}

/** Any other class is left alone, also an app's own wrapper with an `axiosRef`. */
function hookIfCopy(prototype: object | null | undefined): void {
  if (!prototype || !('axiosRef' in prototype) || hooked.has(prototype)) return;
  const parent = Object.getPrototypeOf(prototype) as object | null;
  if (parent && 'axiosRef' in parent) hookIfCopy(parent);
  else if ('makeObservable' in prototype) hookHttpService(prototype);
  else if (prototype.constructor.name === 'HttpService') relyOn('HttpService', prototype);
}

/** Makes every instance of this `HttpService` class send the context, from its first use. */
export function hookHttpService(prototype: object): void {
  const members = Object.getOwnPropertyDescriptors(prototype);
  const axiosRef = members.axiosRef?.get as (() => Instance | undefined) | undefined;
  if (!axiosRef || hooked.has(prototype) || '_isMockFunction' in prototype.constructor) return;
  hooked.add(prototype);
  const axiosOf: AxiosOf = (service) => axiosRef.call(service);
  // With no argument, it takes the process-wide instance.
  const defaultAxios = () => axiosOf(Reflect.construct(prototype.constructor, []) as object);
  const sends = (service: HttpService) =>
    adopted.has(service) || adopt(service, axiosOf(service), defaultAxios);

  Object.defineProperty(prototype, 'axiosRef', {
    get(this: HttpService) {
      sends(this);
      return axiosOf(this);
    },
  });
  for (const name of Object.keys(members)) {
    if (['constructor', 'axiosRef', 'makeObservable'].includes(name)) continue;
    wrapMethod<HttpService>(prototype, name, (method, args, service) =>
      sends(service) ? callWithContext(() => method(...args)) : method(...args),
    );
  }
}

function adopt(
  service: HttpService,
  given: Instance | undefined,
  defaultAxios: () => object | undefined,
): boolean {
  // A test double has no interceptors.
  if (!given?.interceptors || !hasApplication(service)) return false;
  adopted.add(service);
  let instance = given;
  const earlier = ours.get(given);
  // The process-wide instance is not ours to wrap, nor is one that another app has wrapped.
  const isShared = earlier
    ? earlier.options !== applicationOf(service)?.options?.outbound
    : isDefaultAxios(given) && !hasOwnOptions(given);
  if (isShared) {
    if (!relyOn('an HttpService', service)) return true;
    const root = (earlier ? defaultAxios() : given) as DefaultAxios;
    instance = service.instance = viewOf(earlier?.plain ?? given, root) as Instance;
  }
  withOptionsFor(service, ({ outbound }) => {
    if (hasOwnOptions(instance)) return;
    ours.set(instance, { plain: ours.get(instance)?.plain ?? { ...instance }, options: outbound });
    withMetadataContext(instance, outbound);
  });
  return true;
}

/** The app has called `withMetadataContext` on it, and those options win over the module's. */
function hasOwnOptions(instance: Instance): boolean {
  return Symbol.for('@ctx/axios') in instance && !ours.has(instance);
}
