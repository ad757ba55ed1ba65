import nodeModule from 'node:module';
import { NO_CLASS, type Classes } from '../hooking/wrap-method.js';
import { hookHttpService } from '../http-service/http-service.js';
import { hookMicroservices } from '../microservices/hook-microservices.js';

let hooked: Promise<unknown> | undefined;

/**
 * Hooks the classes of those Nest packages that are installed, once. No container lists a client
 * from `ClientProxyFactory`, a `new HttpService()`, or a server of Nest 10.
 */
export function hookOptionalPeers(): Promise<unknown> {
  return (hooked ??= Promise.all([
    // Hidden from bundlers, which would demand it. A bundled copy is found among the providers.
    load('@nestjs/axios', (name) => import(/* webpackIgnore: true */ name)).then((classes) =>
      hookHttpService(classes('HttpService')),
    ),
    // Nest imports this one too, so a bundle has it or is already told to do without.
    load('@nestjs/microservices', () => import('@nestjs/microservices')).then(hookMicroservices),
  ]));
}

async function load(name: string, importIt: (name: string) => Promise<object>): Promise<Classes> {
  const peer = await importIt(name).catch(() => requireIfThere(name));
  return (exported) => {
    const type: unknown = exported in peer && Reflect.get(peer, exported);
    const isReal = typeof type === 'function' && !('_isMockFunction' in type);
    return (isReal && (type.prototype as object | undefined)) || NO_CLASS;
  };
}

/** For Jest, which has no import(). */
function requireIfThere(name: string): object {
  try {
    return Object(nodeModule.createRequire(import.meta.url)(name)) as object;
  } catch {
    // It is not installed, or this is a CommonJS bundle, which has no import.meta.
    return {};
  }
}
