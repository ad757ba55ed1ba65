export type Layer = (this: unknown, ...args: unknown[]) => unknown;

const GUARDED = Symbol.for('@ctx/core/guarded');

/** The result of `guard` under the name and length of `layer`, unless some copy of ctx made `layer`. */
export function guardOnce(layer: Layer, guard: (layer: Layer) => Layer): Layer {
  if (GUARDED in layer) return layer;
  return Object.defineProperties(guard(layer), {
    name: { value: layer.name },
    length: { value: layer.length },
    [GUARDED]: { value: true },
  });
}
