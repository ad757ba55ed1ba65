import { state } from '../base/shared-state.js';
import { currentScope, stillOpen, storage, type Scope } from '../context/scope.js';
import { isCopy, scopeOf } from './request-scope.js';

// An adapter may run a layer for each message of a request that lasts for days.
const MOST_SPANS = 64;

/**
 * Starts a middleware, hook or handler in its own request's scope, wherever `next` was called from.
 * A scope that the app opened around `next` stands. A request without a scope, or a copy, is left alone.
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
  const scope = nextLayerScope(root, active);
  const before = root.opened;
  const result = scope === active ? layer(...args) : storage.run(scope, layer, ...args);
  const { scopesOpened = 0 } = state;
  if (scopesOpened > before) noteSpan((root.openedByLayers ??= []), before, scopesOpened);
  return result;
}

function noteSpan(spans: [number, number][], after: number, last: number): void {
  // It takes in those of the layers that this one called.
  while ((spans.at(-1)?.[0] ?? -1) >= after) spans.pop();
  if (spans.push([after, last]) > MOST_SPANS) spans.shift();
}

/** Ways back into a layer that has begun. They throw and return what their function does. */
export interface HeldLayer {
  /** For what follows the layer. A scope that the app opened around `next` stands. */
  next: <Result>(following: () => Result) => Result;
  /** For a result that comes back to it. A newer scope stands only if it is of the same request. */
  resume: <Result>(handle: () => Result) => Result;
}

/**
 * As `runAsLayer`, where there is no request to ask, or where it runs several chains at once. Call it
 * as a layer begins.
 *
 * @example const layer = holdLayer(); middleware(message, () => layer.next(next));
 */
export function holdLayer(): HeldLayer {
  const own = currentScope();
  const { scopesOpened: since = 0 } = state;
  const unit = own?.root ?? own?.owner ?? own;
  function enter<Result>(fn: () => Result, isNext: boolean): Result {
    const scope = currentScope();
    if (!own || !unit || scope === own) return fn();
    const mayStand = scope && (isNext || scope.root === unit || scope.owner === unit);
    if (!mayStand || !wasOpenedAroundNext(scope, unit, since)) return storage.run(own, fn);
    if (own.root) adopt(scope, own.root, own);
    else scope.owner = unit;
    return fn();
  }
  return { next: (fn) => enter(fn, true), resume: (fn) => enter(fn, false) };
}

/** The scope for the layer of `root`'s request that begins now, while `active` is in storage. */
export function nextLayerScope(root: Scope, active: Scope | undefined): Scope {
  const since = root.opened;
  root.opened = state.scopesOpened ?? 0;
  if (active === root && !root.lastLayer) return root;

  const last = stillOpen(root.lastLayer) ?? root;
  const scope = stillOpen(active);
  const stands = scope && scope !== last && wasOpenedAroundNext(scope, root, since);
  return (root.lastLayer = stands ? adopt(scope, root, last) : last);
}

/** If not, `scope` came with the callback of something shared. The last layer began at `since`. */
function wasOpenedAroundNext(scope: Scope, root: Scope, since: number): boolean {
  if (scope.root === scope) return false;
  const owner = scope.owner === scope ? scope.parent : (scope.owner ?? root);
  if (owner !== root) return false;
  // A function that was fixed at start-up or by an earlier layer, and that this layer chose to call.
  if (scope.entered?.by === root && scope.entered.at > since) return true;
  // An older copy of this package does not number its scopes.
  const { opened } = scope as Partial<Scope>;
  if (opened === undefined) return scope.root === root;
  if (opened <= since) return false;
  // What another request's layer opened is that request's, however new it is.
  const spans = scope.root === root ? undefined : scope.root?.openedByLayers;
  return !spans?.some(([after, last]) => after < opened && opened <= last);
}

function adopt(scope: Scope, root: Scope, last: Scope): Scope {
  if (scope.root !== root) {
    // The app opened it inside a shared thing's callback, so what it inherited is not ours.
    const others = [scope.root, scope.root?.lastLayer];
    const { metadata, elements } = scope;
    // `propagate` passes on the metadata that it found, whereas `run` is given its own.
    if (metadata && elements.includes(metadata) && others.some((one) => one?.metadata === metadata))
      scope.metadata = last.metadata;
    scope.metadata ??= last.metadata;
    const added = elements.filter((one) => !others.some((other) => other?.elements.includes(one)));
    scope.elements = [...last.elements, ...added];
    scope.parent = last;
    scope.root = root;
  }
  scope.owner = root;
  return scope;
}
