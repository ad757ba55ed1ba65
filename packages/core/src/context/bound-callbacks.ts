import { AsyncResource } from 'node:async_hooks';
import { currentScope, onPurpose, type Scope } from './scope.js';

export type Callback = (this: unknown, ...args: unknown[]) => unknown;

/** A bound listener that a shared object may still hold. */
interface Subscription {
  readonly shared: WeakRef<object>;
  readonly event: unknown;
  readonly scope: WeakRef<Scope> | undefined;
  readonly bound: WeakRef<Callback>;
}

const ADDS = /^(on|once|(add|prepend)\w*Listener|\w?subscribe)$/i;
const REMOVES = /^(off|remove\w*Listener|\w?unsubscribe)$/i;

const subscriptions = new WeakMap<Callback, Set<Subscription>>();

/** A class is no callback, and is often known by its identity. */
export function isCallback(value: unknown): value is Callback {
  if (typeof value !== 'function') return false;
  return Object.getOwnPropertyDescriptor(value, 'prototype')?.writable !== false;
}

/** The arguments for a method of `shared`, each function among them bound to the current scope. */
export function bindArguments(shared: object, method: PropertyKey, args: unknown[]): unknown[] {
  const name = String(method);
  const event = typeof args[0] === 'function' ? undefined : args[0];
  return args.map((arg) => {
    // A list of jobs, as for p-queue's addAll.
    if (Array.isArray(arg) && isCallback(arg[0]) && arg.every(isCallback)) {
      return arg.map((job) => bindHere(job));
    }
    if (!isCallback(arg)) return arg;
    if (REMOVES.test(name)) return unsubscribe(shared, event, arg);
    return ADDS.test(name) ? subscribe(shared, event, arg, /once/i.test(name)) : bindHere(arg);
  });
}

function bindHere(callback: Callback, before?: () => void): Callback {
  const here = onPurpose(() => new AsyncResource('ctx'));
  // A proxy keeps the length, name and members by which libraries tell callbacks apart.
  return new Proxy(callback, {
    apply: (_, self, args) => (
      before?.(),
      here.runInAsyncScope(Reflect.apply, null, callback, self, args)
    ),
    // Node's emitters look here for the listener behind a wrapper.
    get: (_, name): unknown =>
      Reflect.get(callback, name) ?? (name === 'listener' ? callback : undefined),
  });
}

function subscribe(shared: object, event: unknown, listener: Callback, once: boolean): Callback {
  const all = subscriptions.get(listener) ?? new Set();
  for (const old of all) if (!old.bound.deref()) all.delete(old);
  const scope = currentScope();
  const bound = bindHere(listener, once ? () => all.delete(subscription) : undefined);
  const subscription: Subscription = {
    shared: new WeakRef(shared),
    event,
    scope: scope && new WeakRef(scope),
    bound: new WeakRef(bound),
  };
  subscriptions.set(listener, all.add(subscription));
  return bound;
}

/** Many requests may have added one function. Each takes its own back, and else the latest. */
function unsubscribe(shared: object, event: unknown, listener: Callback): Callback {
  const all = subscriptions.get(listener) ?? new Set();
  const fitting = [...all].filter((one) => one.shared.deref() === shared && one.event === event);
  const found =
    fitting.findLast(({ scope }) => scope?.deref() === currentScope()) ?? fitting.at(-1);
  if (found) all.delete(found);
  return found?.bound.deref() ?? listener;
}
