import { EventEmitter } from 'node:events';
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
  [SCOPE]?: Scope;
  _events?: unknown;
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
  bind(request, scope);
  if (response) bind(response, scope);
  if ((response as { socket?: unknown } | undefined)?.socket === null) callBackIn(scope, response);
  return scope;
}

// The socket fires these events, and it belongs to no request or to an earlier one.
function bind(source: object, scope: Scope): void {
  const emitter = source as Emitter;
  if (SLOW_TO_EXTEND && hasSwappedPrototype(emitter)) makeDictionary(emitter);
  emitter[SCOPE] = scope;
  const { emit } = emitter;
  if (typeof emit !== 'function') return;
  // One function for all requests, rather than a closure for each, lets V8 inline it.
  emitter.emit = emit === plainEmit ? plainEmitInScope : inScope(emit);
}

function inScope(emit: Emitter['emit']): Emitter['emit'] {
  return function emitInScope(this: Emitter, ...args) {
    if (this.listenerCount(args[0]) === 0 || storage.getStore() === this[SCOPE])
      return emit.apply(this, args);
    return storage.run(this[SCOPE], Reflect.apply, emit, this, args) as boolean;
  };
}

const plainEmit = EventEmitter.prototype.emit;
const plainEmitInScope = inScope(plainEmit);

// Express swaps the prototypes of req and res. Before version 13, V8 then builds a new hidden class
// for every property that anyone adds to them, on every request. A dictionary has none to build.
const SLOW_TO_EXTEND = parseInt(process.versions.v8) < 13;

function hasSwappedPrototype(emitter: Emitter): boolean {
  return Object.getPrototypeOf(emitter) !== emitter.constructor?.prototype;
}

function makeDictionary(emitter: { _events?: unknown }): void {
  const listeners = emitter._events;
  if (listeners && delete emitter._events) emitter._events = listeners;
}

/** A pipelined response waits for the socket, and the response before it flushes its writes. */
function callBackIn(scope: Scope, response: unknown): void {
  const writable = response as Record<'write' | 'end', (...args: unknown[]) => unknown>;
  const bound = (arg: unknown) =>
    typeof arg === 'function' ? (error: unknown) => storage.run(scope, () => arg(error)) : arg;
  for (const name of ['write', 'end'] as const) {
    const method = writable[name];
    writable[name] = (...args) => method.apply(writable, args.map(bound));
  }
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
