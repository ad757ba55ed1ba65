import { inThisScope } from '@ctx/inlined/in-this-scope';
import { types } from 'node:util';
import { isObservable, type Observable } from 'rxjs';
import { acrossScopes } from '../hooking/observables.js';
import { onlyThisScope, thisScope, type InScope } from '../hooking/scopes.js';

type Method = (...args: unknown[]) => unknown;

const CONTINUATIONS: PropertyKey[] = ['then', 'catch', 'finally'];

/** Keeps the current scope for a result that only works once it is awaited, iterated or subscribed to. */
export function keepingThisScope(result: unknown): unknown {
  if (typeof result !== 'object' || result === null) return result;
  if (isPlainPromise(result)) return result.then(keepingThisScope);
  if (isObservable(result)) return isSubject(result) ? result : subscribedIn(thisScope(), result);
  return isLazy(result) ? viewIn(onlyThisScope(), result) : result;
}

/** Some drivers' queries extend `Promise`, and some promises have methods such as `cancel`. */
function isPlainPromise(value: object): value is Promise<unknown> {
  return (
    types.isPromise(value) && value.constructor.name === 'Promise' && !Object.keys(value).length
  );
}

/** It starts no work, and its caller may need `next`. What `pipe` makes of one has a source. */
function isSubject(observable: object): boolean {
  return 'next' in observable && !Reflect.get(observable, 'source');
}

/** A `connectable()` starts its work in `connect`. */
function subscribedIn(inScope: InScope, source: Observable<unknown>): Observable<unknown> {
  const scoped = acrossScopes(source, inScope);
  const { connect } = source as { connect?: () => unknown };
  if (!connect) return scoped;
  return Object.assign(scoped, { connect: () => inScope(() => connect.call(source)) });
}

function isLazy(value: unknown): value is object {
  if (typeof value !== 'object' || value === null || isPlainPromise(value)) return false;
  const has = (name: PropertyKey) =>
    name in value && typeof Reflect.get(value, name) === 'function';
  return has('then') || ((has(Symbol.iterator) || has(Symbol.asyncIterator)) && has('next'));
}

/** Awaiting it here would start a query that the caller means to refine, or to put in a transaction. */
function viewIn(inScope: InScope, lazy: object): object {
  function call(method: Method, name: PropertyKey, args: unknown[]): unknown {
    const continues = CONTINUATIONS.includes(name);
    const given = continues ? args.map(inThisScope) : args;
    const result = inScope(() => method.apply(lazy, given));
    if (result === lazy) return view;
    return !continues && isLazy(result) ? viewIn(inScope, result) : result;
  }

  const view: object = new Proxy(hasFixedMethod(lazy) ? (Object.create(lazy) as object) : lazy, {
    get(_, name) {
      const member: unknown = Reflect.get(lazy, name);
      if (typeof member !== 'function' || name === 'constructor') return member;
      return new Proxy(member as Method, {
        apply: (method, _self, args) => call(method, name, args),
      });
    },
    set: (_, name, value) => Reflect.set(lazy, name, value),
  });
  return view;
}

/** A proxy may not replace such a member of its target. */
function hasFixedMethod(value: object): boolean {
  return Reflect.ownKeys(value).some((name) => {
    const member = Object.getOwnPropertyDescriptor(value, name);
    return typeof member?.value === 'function' && !member.writable && !member.configurable;
  });
}
