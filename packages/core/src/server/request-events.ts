import { emitBinder, UNBOUND, type Emit } from '../binding/emit-in-scope.js';
import { storage, type Scope } from '../context/scope.js';
import { intercept } from './intercept.js';

/** The first scope of a request. */
export interface RequestScope extends Scope {
  /** The scope in which the request's latest layer began, once the app has opened one around `next`. */
  lastLayer?: Scope | undefined;
}

/** The scope that a request has come to. Its events, its `echo` and its next layer get this one. */
export function lastLayerOf(root: RequestScope): Scope {
  return root.lastLayer ?? root;
}

/** Where a request and its response hold their scope. */
export const SCOPE: unique symbol = Symbol.for('@ctx/core/request-scope');

interface Emitter {
  [SCOPE]?: Scope;
  _events?: unknown;
  emit: Emit;
}

/** The socket fires the events of both, and it belongs to no request or to an earlier one. */
export function bindExchange(scope: Scope, request: object, response: object | undefined): void {
  bind(request, scope);
  if (!response) return;
  bind(response, scope);
  if ((response as { socket?: unknown }).socket === null) callBackIn(scope, response);
}

function bind(source: object, scope: Scope): void {
  const emitter = source as Emitter;
  if (SLOW_TO_EXTEND && hasSwappedPrototype(emitter)) makeDictionary(emitter);
  emitter[SCOPE] = scope;
  const { emit } = emitter;
  if (typeof emit !== 'function') return;
  emitter.emit = inRequestScope(emit);
}

const inRequestScope = emitBinder(({ emit, [SCOPE]: root }: Emitter) =>
  // The app's own `bindEmitter(req)` stands around our function, and has the last word.
  UNBOUND in emit ? storage.getStore() : root && lastLayerOf(root),
);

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
function callBackIn(scope: Scope, response: object): void {
  const bound = (arg: unknown) =>
    typeof arg === 'function'
      ? (error: unknown) => storage.run(lastLayerOf(scope), () => arg(error))
      : arg;
  for (const name of ['write', 'end']) {
    intercept(response, name, (method, self, args) => method.apply(self, args.map(bound)));
  }
}
