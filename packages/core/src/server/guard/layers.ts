// The ways in which an adapter starts a layer. rule.ts chooses the scope.
import { currentScope, stillOpen, storage, type Scope } from '../../context/scope.js';
import { lastLayerOf, type RequestScope } from '../request-events.js';
import { isCopy, scopeOf } from '../request-scope.js';
import { noteLayerReturned, notes, trailOf } from './notes.js';
import { adopt, chooseScope, wasOpenedAroundNext } from './rule.js';

/**
 * Starts a middleware, hook or handler in its own request's scope, wherever `next` was called from.
 * A scope that the app opened around `next` is kept. A request without a scope, or a copy of a
 * request, is left alone.
 *
 * @example const guarded = (req, res, next) => runAsLayer(req, handler, req, res, next);
 */
export function runAsLayer<Args extends unknown[], Result>(
  request: object,
  layer: (...args: Args) => Result,
  ...args: Args
): Result {
  const root = request && !isCopy(request) && scopeOf(request);
  if (!root) return layer(...args);
  const active = storage.getStore();
  const scope = beginLayer(root, active);
  const trail = trailOf(root);
  const { layerBeganAt } = trail;
  const result = scope === active ? layer(...args) : storage.run(scope, layer, ...args);
  noteLayerReturned(trail, layerBeganAt);
  return result;
}

/** Gives the scope for the layer of `root`'s request that begins now, while `active` is in storage. */
export function beginLayer(root: RequestScope, active: Scope | undefined): Scope {
  const trail = trailOf(root);
  const beganAt = trail.layerBeganAt;
  trail.layerBeganAt = notes().now;
  if (active === root && !root.lastLayer) return root;
  const previous = { root, scope: stillOpen(lastLayerOf(root)) ?? root, beganAt };
  return (root.lastLayer = chooseScope(stillOpen(active), previous));
}

/** Ways back into a layer that has begun. They throw and return what their function does. */
export interface HeldLayer {
  /** For what follows the layer. A scope that the app opened around `next` is kept. */
  next: <Result>(following: () => Result) => Result;
  /** For a result that comes back to the layer. A newer scope is kept only if it is of the same request. */
  resume: <Result>(handle: () => Result) => Result;
}

/**
 * As `runAsLayer`, where there is no request to ask, or where it runs several chains at once. Call it
 * as a layer begins.
 *
 * @example const layer = holdLayer(); middleware(message, () => layer.next(next));
 */
export function holdLayer(): HeldLayer {
  const scope = currentScope();
  if (!scope) return { next: (following) => following(), resume: (handle) => handle() };
  const layer = { root: scope.root ?? scope, scope, beganAt: notes().now };
  return {
    next: (following) => runIn(chooseScope(currentScope(), layer), following),
    resume(handle) {
      const active = currentScope();
      const isInner = active?.root === layer.root && wasOpenedAroundNext(active, layer);
      if (isInner) adopt(active, layer);
      return runIn(isInner ? active : scope, handle);
    },
  };
}

function runIn<Result>(scope: Scope, fn: () => Result): Result {
  return scope === currentScope() ? fn() : storage.run(scope, fn);
}
