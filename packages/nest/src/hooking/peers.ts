import nodeModule from 'node:module';
import { NO_CLASS, type Classes } from './wrap-method.js';

/** The classes of an optional peer. It is hidden from bundlers, which would demand it. */
export function loadPeer(name: string): Promise<Classes> {
  return classesOf(name, import(/* webpackIgnore: true */ name));
}

/** Nest imports this peer too, so a bundle has it or is already told to do without. */
export function loadMicroservices(): Promise<Classes> {
  return classesOf('@nestjs/microservices', import('@nestjs/microservices'));
}

async function classesOf(name: string, imported: Promise<object>): Promise<Classes> {
  const peer = await imported.catch(() => requireIfThere(name));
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
