import { AsyncResource } from 'node:async_hooks';
import { currentScope, type Scope } from '../context/scope.js';
import { onPurpose } from './on-purpose.js';

export type Callback = (this: unknown, ...args: unknown[]) => unknown;

/** A bound listener that a shared object may still hold. */
interface Subscription {
  readonly shared: WeakRef<object>;
  readonly events: readonly unknown[];
  readonly scope: WeakRef<Scope> | undefined;
  readonly bound: WeakRef<Callback>;
  readonly once: boolean;
  /** How often it was added, and not yet removed. */
  count: number;
}

// Not every add… and remove…: the function of removeUser(id, callback) is no listener.
const ADDS =
  /^(on|once|(on|prepend)Any\w*|(add|prepend)\w*(Listener|Handler|Hook|Observer)|\w?subscribe)$/i;
const REMOVES = /^(off|offAny\w*|remove\w*(Listener|Handler|Hook|Observer)|\w?unsubscribe)$/i;

const subscriptions = new WeakMap<Callback, Set<Subscription>>();

/** A class is no callback, and is often known by its identity. */
export function isCallback(value: unknown): value is Callback {
  if (typeof value !== 'function') return false;
  return Object.getOwnPropertyDescriptor(value, 'prototype')?.writable !== false;
}

/** The arguments for a method of `shared`, each function among them bound to the current scope. */
export function bindArguments(shared: object, method: PropertyKey, args: unknown[]): unknown[] {
  const name = String(method);
  return args.map((arg) => {
    // A list of jobs, as for p-queue's addAll.
    if (Array.isArray(arg) && isCallback(arg[0]) && arg.every(isCallback)) {
      return arg.map((job) => bindHere(job));
    }
    if (!isCallback(arg)) return arg;
    if (ADDS.test(name)) return subscribe(shared, eventsOf(args), arg, /once/i.test(name));
    if (!REMOVES.test(name)) return bindHere(arg);
    // In ioredis and MQTT, the function of unsubscribe() hears that it is done.
    return (
      unsubscribe(shared, eventsOf(args), arg) ?? (/subscribe/i.test(name) ? bindHere(arg) : arg)
    );
  });
}

function eventsOf([first]: unknown[]): unknown[] {
  return typeof first === 'function' ? [undefined] : [first].flat();
}

function bindHere(callback: Callback, before?: () => void): Callback {
  const here = onPurpose(() => new AsyncResource('ctx'));
  // A proxy keeps the length, name and members by which libraries tell callbacks apart.
  return new Proxy(callback, {
    apply(_, self, args) {
      before?.();
      return here.runInAsyncScope(Reflect.apply, null, callback, self, args);
    },
    get(_, name): unknown {
      const member: unknown = Reflect.get(callback, name);
      // A proxy has no source text, which a pool of threads sends to its workers.
      if (member === Function.prototype.toString) return () => callback.toString();
      // Node's emitters look here for the listener behind a wrapper.
      return name === 'listener' ? (member ?? callback) : member;
    },
  });
}

function subscriptionsTo(shared: object, listener: Callback): Subscription[] {
  const all = subscriptions.get(listener) ?? new Set();
  for (const one of all) if (one.count === 0 || !one.bound.deref()) all.delete(one);
  return [...all].filter((one) => one.shared.deref() === shared);
}

const isOfThisScope = ({ scope }: Subscription) => scope?.deref() === currentScope();
const covers = (all: readonly unknown[], some: readonly unknown[]) =>
  some.every((event) => all.includes(event));

function subscribe(shared: object, events: unknown[], listener: Callback, once: boolean): Callback {
  // Some emitters ignore a repeat, or remove all repeats at once, so it must be the same function.
  const repeated = subscriptionsTo(shared, listener).find(
    (one) =>
      !once &&
      !one.once &&
      isOfThisScope(one) &&
      covers(one.events, events) &&
      covers(events, one.events),
  );
  if (repeated) {
    repeated.count++;
    return repeated.bound.deref() as Callback;
  }
  const scope = currentScope();
  const bound = bindHere(listener, once ? () => (subscription.count = 0) : undefined);
  const subscription: Subscription = {
    shared: new WeakRef(shared),
    events,
    scope: scope && new WeakRef(scope),
    bound: new WeakRef(bound),
    once,
    count: 1,
  };
  subscriptions.set(listener, (subscriptions.get(listener) ?? new Set()).add(subscription));
  return bound;
}

/** Many requests may have added one function. Each takes its own back, and else the latest. */
function unsubscribe(shared: object, events: unknown[], listener: Callback): Callback | undefined {
  const fitting = subscriptionsTo(shared, listener).filter((one) => covers(one.events, events));
  const found = fitting.findLast(isOfThisScope) ?? fitting.at(-1);
  if (found && covers(events, found.events)) found.count--;
  return found?.bound.deref();
}
