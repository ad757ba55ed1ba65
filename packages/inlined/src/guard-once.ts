import { runAsLayer } from '@ctx/core/adapter';

/** A middleware, hook or handler. */
export type Layer = (this: unknown, ...args: unknown[]) => unknown;

export const GUARDED: unique symbol = Symbol.for('@ctx/core/guarded');

/** Has `layer` start in the scope of its request, which `requestOf` finds among its arguments. */
export function guarded(layer: Layer, requestOf: (first: never, second: never) => unknown): Layer {
  return function (...args) {
    const request = requestOf(args[0] as never, args[1] as never) as object | undefined;
    return request
      ? runAsLayer(request, Reflect.apply, layer, this, args)
      : layer.apply(this, args);
  };
}

/** The result of `guard` under the name and length of `layer`, unless some copy of ctx made `layer`. */
export function guardOnce(layer: Layer, guard: (layer: Layer) => Layer): Layer {
  if (GUARDED in layer) return layer;
  return Object.defineProperties(guard(layer), {
    name: { value: layer.name },
    length: { value: layer.length },
    [GUARDED]: { value: true },
  });
}
