import { state } from '../base/shared-state.js';
import { currentScope, storage, type Scope } from '../context/scope.js';
import { scopeOf } from './request-scope.js';

/**
 * Starts a middleware, hook or handler in its own request's scope, wherever `next` was called from.
 * A scope that the app opened around `next` stands. A request without a scope is left alone.
 *
 * @example const guarded = (req, res, next) => runAsLayer(req, handler, req, res, next);
 */
export function runAsLayer<Args extends unknown[], Result>(
  request: object,
  layer: (...args: Args) => Result,
  ...args: Args
): Result {
  const root = scopeOf(request);
  if (!root) return layer(...args);
  const scope = nextLayerScope(root);
  return scope === storage.getStore() ? layer(...args) : storage.run(scope, layer, ...args);
}

/** The scope for the layer of `root`'s request that begins now. */
export function nextLayerScope(root: Scope): Scope {
  const last = root.lastLayer ?? root;
  const scope = currentScope();
  const since = root.opened;
  root.opened = state.scopesOpened ?? 0;
  if (!scope || scope === last || scope.root === scope) return last;
  const owner = scope.owner === scope ? scope.parent : (scope.owner ?? root);
  // What is another's, or older than the last layer, came with a shared connection's callback.
  if (owner !== root || scope.opened <= since) return last;

  if (scope.root !== root) {
    // The app opened it inside such a callback, so what it inherited is the other request's.
    if (scope.elements === (scope.root?.lastLayer ?? scope.root)?.elements)
      scope.elements = last.elements;
    scope.parent &&= last;
    scope.root = root;
  }
  scope.owner = root;
  return (root.lastLayer = scope);
}
