import { shareAcrossCopies } from '../base/across-copies.js';
import type { Closeable } from '../base/closeable.js';
import { kindOf } from '../base/describe.js';
import { ContextElementError } from '../base/errors.js';
import { MetadataContext } from './metadata-context.js';
import {
  currentScope,
  enterUntilClosed,
  enterWithElements,
  fixTo,
  hasAround,
  innerScope,
  requireScope,
  scopeInUse,
  type Scope,
} from './scope.js';

/** A class, even one with a private constructor. */
type ElementClass<T> = { readonly prototype: T; readonly name: string };

const isMetadata = (element: object) => element instanceof MetadataContext;

/**
 * An immutable list of objects that stay in the process, such as a transaction. The metadata
 * context is one of them. An element with an `around(fn)` method takes part in entering the scope.
 *
 * @example PropagatedContext.getOrEmpty().plus(transaction).propagate(() => saveOrder());
 */
export class PropagatedContext {
  static {
    shareAcrossCopies(this, 'PropagatedContext');
  }

  readonly #elements: readonly object[];

  private constructor(elements: readonly object[]) {
    this.#elements = Object.freeze(elements);
  }

  static empty(): PropagatedContext {
    return new PropagatedContext([]);
  }

  static getOrEmpty(): PropagatedContext {
    return PropagatedContext.find() ?? PropagatedContext.empty();
  }

  /** The current context. Throws `NoScopeError` outside any scope. */
  static get(): PropagatedContext {
    return new PropagatedContext(elementsOf(requireScope('PropagatedContext.get()')));
  }

  static find(): PropagatedContext | undefined {
    const scope = scopeInUse();
    return scope && new PropagatedContext(elementsOf(scope));
  }

  static exists(): boolean {
    return currentScope() !== undefined;
  }

  /**
   * Gives a function that always runs `fn` in the context that is current now. If there is no scope
   * now, `fn` runs outside any.
   */
  static wrapCurrent<This, Args extends unknown[], Result>(
    fn: (this: This, ...args: Args) => Result,
  ): (this: This, ...args: Args) => Result {
    return fixTo(currentScope(), fn);
  }

  plus(element: object): PropagatedContext {
    return new PropagatedContext([...this.#elements, checkElement(element)]);
  }

  minus(element: object): PropagatedContext {
    return new PropagatedContext(this.#elements.toSpliced(this.#positionOf(element), 1));
  }

  replace(element: object, replacement: object): PropagatedContext {
    const position = this.#positionOf(element);
    return new PropagatedContext(this.#elements.with(position, checkElement(replacement)));
  }

  /** The instance of `type` that was added last. */
  find<T>(type: ElementClass<T>): T | undefined {
    return this.findAll(type)[0];
  }

  /** As `find`, but throws `ContextElementError` when there is none. */
  get<T>(type: ElementClass<T>): T {
    const element = this.find(type);
    if (element !== undefined) return element;
    throw new ContextElementError(
      `The context holds no ${type.name}. Add one with plus() and propagate(), or use find().`,
    );
  }

  /** Every instance of `type`, the last added first. */
  findAll<T>(type: ElementClass<T>): T[] {
    const constructor = type as unknown as new () => object;
    return this.#elements.filter((element) => element instanceof constructor).reverse() as T[];
  }

  getAllElements(): readonly object[] {
    return this.#elements;
  }

  /** Gives a function that always runs `fn` in this context. */
  wrap<This, Args extends unknown[], Result>(
    fn: (this: This, ...args: Args) => Result,
  ): (this: This, ...args: Args) => Result {
    return fixTo(this.#toScope(), fn);
  }

  /** Runs `fn` in a new scope that holds this context. */
  propagate<Result>(fn: () => Result): Result;
  /** Makes this context current until the result is closed. */
  propagate(): Closeable;
  propagate(fn?: () => unknown): unknown {
    if (fn) return enterWithElements(this.#toScope(), fn);
    if (!this.#elements.some(hasAround)) return enterUntilClosed(this.#toScope());
    throw new ContextElementError(
      'This context has an element with an around() method, which needs a function to wrap. ' +
        'Use propagate(fn) instead of the closeable propagate().',
    );
  }

  #toScope(): Scope {
    return innerScope(this.#elements.findLast(isMetadata), this.#elements);
  }

  #positionOf(element: object): number {
    const position = this.#elements.lastIndexOf(element);
    if (position >= 0) return position;
    throw new ContextElementError(
      'That element is not in this context. Pass the very object that find() or get() returns.',
    );
  }
}

function elementsOf({ elements, metadata }: Scope): readonly object[] {
  if (!metadata) return elements;
  const position = elements.findLastIndex(isMetadata);
  return position < 0 ? [...elements, metadata] : elements.with(position, metadata);
}

function checkElement(element: object): object {
  if (Object(element) === element) return element;
  throw new ContextElementError(
    `An element must be an object, not ${kindOf(element)}. ` +
      'Wrap it in a class, as find() looks elements up by their class.',
  );
}
