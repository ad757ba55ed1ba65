import { copierOf, currentScope, enterWithElements } from '../context/scope.js';
import { UNBOUND, type Emit } from './emit-in-scope.js';

interface Emitter {
  emit(event: never, ...args: never[]): unknown;
}

/**
 * Runs all of an emitter's listeners in the context as it is now, whoever emits. Bind only an
 * emitter that belongs to this unit of work. Binding it again replaces the context.
 *
 * Not a starting point for an adapter: `httpInbound` binds the request and the response already, so
 * use this only for another emitter.
 *
 * @example bindEmitter(upload).on('end', () => log(MetadataContext.current()));
 */
export function bindEmitter<T extends Emitter>(emitter: T): T {
  const scope = copierOf(currentScope())();
  const current = emitter.emit as Emit;
  const unbound = current[UNBOUND] ?? current;
  function emit(this: unknown, ...args: unknown[]): unknown {
    return enterWithElements(scope, () => unbound.apply(this, args));
  }
  emitter.emit = Object.assign(emit, { [UNBOUND]: unbound });
  return emitter;
}

/**
 * Runs every step of an async iterable in the context as it is now. Without this, a generator runs
 * in the context of whoever consumes it.
 *
 * Not a starting point for an adapter: it is needed only for an iterable that is consumed outside
 * the scope that made it.
 *
 * @example return bindAsyncIterable(exportRows());
 */
export function bindAsyncIterable<T>(iterable: AsyncIterable<T>): AsyncIterableIterator<T> {
  const scope = copierOf(currentScope())();
  let opened: AsyncIterator<T> | undefined;
  const step = <Result>(fn: (iterator: AsyncIterator<T>) => Result) =>
    enterWithElements(scope, () => fn((opened ??= iterable[Symbol.asyncIterator]())));
  return {
    next: (...args) => step((iterator) => iterator.next(...args)),
    return: async (value: unknown) =>
      step((iterator) => iterator.return?.(value)) ?? { done: true, value },
    throw: (error: unknown) => step((iterator) => iterator.throw?.(error) ?? Promise.reject(error)),
    [Symbol.asyncIterator]() {
      return this;
    },
  };
}
