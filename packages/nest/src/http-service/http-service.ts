import { withMetadataContext } from '@ctx/axios';
import { isInUse, withOptionsFor } from '../hooking/application.js';
import { isDefaultAxios, viewOfDefaultAxios } from './default-axios.js';
import { callWithContext } from '../hooking/observables.js';
import { wrapMethod } from '../hooking/wrap-method.js';

type Instance = Parameters<typeof withMetadataContext>[0];

interface HttpService {
  instance: Instance;
}

const adopted = new WeakSet<HttpService>();
const ours = new WeakSet<Instance>();

/** Makes every `HttpService` send the context, from its first use. */
export function hookHttpService(prototype: object): void {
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
