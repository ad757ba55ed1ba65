// The ways in which an adapter starts a layer. rule.ts chooses the scope.
import { currentScope, stillOpen, storage, type Scope } from '../../context/scope.js';
import { lastLayerOf, type RequestScope } from '../request-events.js';
import { isCopy, scopeOf } from '../request-scope.js';
import { noteLayerReturned, now, trailOf } from './notes.js';
import { adopt, chooseScope, wasOpenedAroundNext } from './rule.js';

/**
 * Calls `layer`, which is a middleware, hook or handler, in the scope of its own request, wherever
 * `next` was called from. If the app opened a scope around `next`, that scope is kept. For a
 * request that has no scope, or a copy of a request, it only calls `layer`.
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

/** Records that a layer of `root`'s request begins, and gives its scope. It may adopt `active`. */
export function beginLayer(root: RequestScope, active: Scope | undefined): Scope {
  const trail = trailOf(root);
  const beganAt = trail.layerBeganAt;
  trail.layerBeganAt = now();
  if (active === root && !root.lastLayer) return root;
  const previous = { root, scope: stillOpen(lastLayerOf(root)) ?? root, beganAt };
  return (root.lastLayer = chooseScope(stillOpen(active), previous));
}

/**
 * Runs code in the scope of a middleware that has already begun. Both functions return or throw
 * what their argument does.
 */
export interface HeldLayer {
  /**
   * Runs what comes after the middleware. If the app opened a scope around `next`, that scope is
   * kept.
   */
  next: <Result>(following: () => Result) => Result;
  /**
   * Runs code that handles a result on its way back to the middleware. A newer scope is kept only
   * if it belongs to the same request.
   */
  resume: <Result>(handle: () => Result) => Result;
}

/**
 * Remembers the scope in which a middleware begins, so that the rest of its chain can continue
 * there. Call it just before the middleware runs.
 *
 * Not a starting point for an adapter: use `runAsLayer`, unless there is no request object or one
 * request runs several chains at once.
 *
 * @example const layer = holdLayer(); middleware(message, () => layer.next(next));
 */
export function holdLayer(): HeldLayer {
  const scope = currentScope();
  if (!scope) return { next: (following) => following(), resume: (handle) => handle() };
  // A plain `run` outside any request becomes a root here, so that the scopes in it count as its own.
  const layer = { root: (scope.root ??= scope), scope, beganAt: now() };
  return {
    next: (following) => runIn(chooseScope(currentScope(), layer), following),
    resume(handle) {
      // Not `chooseScope`: a shared result may arrive in a scope of the request that produced it.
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
