import { NoScopeError } from './errors.js';
import { NO_FIELDS } from './fields.js';
import type { HttpHeaders } from './http-headers.js';
import { EMPTY } from './metadata-context.js';
import { currentScope, newScope, type Scope } from './scope.js';
import { state } from './state.js';

/** A request of `node:http` or `node:http2`, or a web `Request`. */
export interface InboundRequest {
  readonly headers: HttpHeaders | Headers;
}

interface Emitter {
  emit(event: string | symbol, ...args: unknown[]): boolean;
  listenerCount(event: string | symbol): number;
}

const SCOPE = Symbol.for('@ctx/core/request-scope');
const { storage } = state;

export function scopeOf(request: InboundRequest): Scope | undefined {
  return (request as { [SCOPE]?: Scope })[SCOPE];
}

/** A fresh scope, in which the events of the request and its response fire from now on. */
export function openRequestScope(request: InboundRequest, response: object | undefined): Scope {
  const scope = newScope(EMPTY);
  scope.root = scope;
  scope.vouched = NO_FIELDS;
  (request as { [SCOPE]?: Scope })[SCOPE] = scope;
  emitIn(scope, request);
  if (response) emitIn(scope, response);
  if ((response as { socket?: unknown } | undefined)?.socket === null) callBackIn(scope, response);
  return scope;
}

// The socket fires these events, and it belongs to no request or to an earlier one.
function emitIn(scope: Scope, source: object): void {
  const emitter = source as Emitter;
  const { emit } = emitter;
  if (typeof emit !== 'function') return;
  emitter.emit = function emitInScope(this: Emitter, ...args) {
    if (this.listenerCount(args[0]) === 0) return emit.apply(this, args);
    return storage.run(scope, Reflect.apply, emit, this, args) as boolean;
  };
}

/** A pipelined response waits for the socket, and the response before it flushes its writes. */
function callBackIn(scope: Scope, response: unknown): void {
  const writable = response as { write(...args: unknown[]): unknown };
  const { write } = writable;
  const inScope = (arg: unknown) =>
    typeof arg === 'function' ? (error: unknown) => storage.run(scope, () => arg(error)) : arg;
  writable.write = (...args) => write.apply(writable, args.map(inScope));
}

/** The current scope if it belongs to the request of `root`, such as a `run` in its handler. */
export function innermostScope(root: Scope): Scope {
  const scope = currentScope();
  return scope?.root === root ? scope : root;
}

/**
 * Runs `fn` in the scope that an adapter opened for `request`, whatever is active now.
 *
 * @example const restoreContext = (req, res, next) => runInRequestScope(req, next);
 */
export function runInRequestScope<Result>(request: InboundRequest, fn: () => Result): Result {
  const scope = scopeOf(request);
  if (scope) return storage.run(scope, fn);
  throw new NoScopeError(
    'This request has no scope to restore. Add metadataContext() before restoreContext().',
  );
}
