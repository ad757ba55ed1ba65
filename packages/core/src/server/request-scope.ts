import { channel } from 'node:diagnostics_channel';
import { NoScopeError } from '../base/errors.js';
import { EMPTY } from '../context/metadata-context.js';
import { currentScope, newScope, storage, type Scope } from '../context/scope.js';
import { NO_FIELDS } from '../fields/fields.js';
import type { HttpHeaders } from '../wire/http-headers.js';
import { trailOf } from './guard/notes.js';
import { bindExchange, lastLayerOf, SCOPE, type RequestScope } from './request-events.js';

/** A request of `node:http` or `node:http2`, or a web `Request`. */
export interface InboundRequest {
  readonly headers: HttpHeaders | Headers;
}

// For @ctx/opentelemetry: no instrumentation shows it an upgrade, whose baggage may hold fields.
const upgrades = channel('ctx:request:received');

const ORIGINAL = Symbol.for('@ctx/core/original-request');

/**
 * Whether `request` was spread from the original request, or inherits from it. An app may route such
 * copies side by side, each in its own scope, so no layer is the last one.
 */
export function isCopy(request: object): boolean {
  return ((request as { [ORIGINAL]?: object })[ORIGINAL] ?? request) !== request;
}

export function scopeOf(request: object): RequestScope | undefined {
  return (request as { [SCOPE]?: RequestScope })[SCOPE];
}

/** A fresh scope, in which the events of the request and its response fire from now on. */
export function openRequestScope(request: InboundRequest, response: object | undefined): Scope {
  if ((request as { upgrade?: unknown }).upgrade === true) upgrades.publish({ request });
  const scope = newScope(EMPTY);
  scope.root = scope;
  scope.vouched = NO_FIELDS;
  trailOf(scope);
  bindExchange(scope, request, response);
  (request as { [ORIGINAL]?: object })[ORIGINAL] = request;
  return scope;
}

/** The current scope if `root`'s request opened it, as with a `run`; else that of its last layer. */
export function innermostScope(root: RequestScope): Scope {
  const scope = currentScope();
  // A layer that outlives its closeable scope sees the request's own again.
  const isInner = scope !== root || storage.getStore() === root.lastLayer;
  return scope?.root === root && isInner ? scope : lastLayerOf(root);
}

/**
 * Runs `fn` in the scope of `request`, whichever scope is active now. That is the scope that the
 * adapter opened, or one that the app has since opened around `next`. Throws `NoScopeError` if the
 * request has none.
 *
 * Not a starting point for an adapter: use `runAsLayer`, unless you are writing a `restoreContext`
 * middleware.
 *
 * @example const restoreContext = (req, res, next) => runInRequestScope(req, next);
 */
export function runInRequestScope<Result>(request: InboundRequest, fn: () => Result): Result {
  const scope = scopeOf(request);
  if (scope) return storage.run(lastLayerOf(scope), fn);
  throw new NoScopeError(
    'This request has no scope to restore. Add metadataContext() before restoreContext().',
  );
}
