// A layer is a middleware, hook, interceptor or handler. When one layer calls `next`, the guard
// chooses the scope in which the following layer starts. This is its whole rule:
//
// 1. If the app opened the active scope around `next`, the request goes on in that scope.
// 2. Any other scope came with the callback of something shared, such as a pool or a lock. The
//    request then returns to the scope of its previous layer.
// 3. A scope counts as opened around `next` if it was opened after the previous layer began, and
//    is not known to be another request's. It is another's if a layer of that request opened it
//    before returning, or has begun in it. A request also opens a scope by entering it: by calling
//    `MetadataContext.resume`, or a function that was fixed to a context.
//
// The third point is a guess. Where it may have given the request a wrong context, doubts.ts
// reports that. Add no cases here: `bindCallbacks` on the shared thing makes the guess needless.
//
// A request is known by its `root`, which is its first scope. A scope is "claimed" once it is known
// to serve its root, and to "adopt" a scope is to claim it for the request that goes on in it. A
// "fixed" function comes from `transferMetadataContext` or `wrap`, and runs in a copy of a scope.
import { executionAsyncId } from 'node:async_hooks';
import type { Scope } from '../../context/scope.js';
import { lastLayerOf } from '../request-events.js';
import { doubtAdoption, doubtReturn } from './doubts.js';
import { isClaimedByRoot, originOf, wasEnteredBy, wasOpenedByLayerOf } from './notes.js';

/** The layer that has called `next`. */
export interface PreviousLayer {
  /** The first scope of its request or message. */
  readonly root: Scope;
  readonly scope: Scope;
  readonly beganAt: number;
}

export function chooseScope(active: Scope | undefined, previous: PreviousLayer): Scope {
  const { root, scope, beganAt } = previous;
  if (active === scope) return scope;
  if (active && wasOpenedAroundNext(active, previous)) {
    // Asked first, as `adopt` makes it the request's own.
    const isOwn = wasOpenedInside(active, root);
    adopt(active, previous);
    if (!isOwn) doubtAdoption(active, root, scope);
    return active;
  }
  doubtReturn(active, root, scope, beganAt);
  return scope;
}

export function wasOpenedAroundNext(scope: Scope, { root, beganAt }: PreviousLayer): boolean {
  const origin = originOf(scope);
  // An older copy of this package notes no times, so only the scope's request can tell.
  if (!origin) return scope.root === root && scope !== root;
  if (origin.entry?.by === root) return origin.entry.at > beganAt;
  const isAnothers =
    scope.root !== root && (isClaimedByRoot(scope) || wasOpenedByLayerOf(scope.root, origin));
  return origin.openedAt > beganAt && !isAnothers;
}

/** Whether `scope` comes from the request's own code, and not from a callback of other work. */
function wasOpenedInside(scope: Scope, root: Scope): boolean {
  return scope.root === root || wasEnteredBy(root, scope) || wasEnteredBy(root, scope.root);
}

/** Makes `scope` the request's own, so that no other request takes it. */
export function adopt(scope: Scope, previous: PreviousLayer): void {
  if (scope.root !== previous.root) inheritFrom(previous, scope);
  scope.root = previous.root;
  const origin = originOf(scope);
  if (origin) Object.assign(origin, { isClaimed: true, claimedInCallback: executionAsyncId() });
}

/**
 * Makes `scope` what it would be had it been opened in the previous layer. It keeps what the app
 * gave it, and loses what it has inherited from another request, in whose callback it was opened.
 */
function inheritFrom(previous: PreviousLayer, scope: Scope): void {
  const { root: openedIn, metadata, elements } = scope;
  const isInOtherWork = openedIn && openedIn !== scope && !wasEnteredBy(previous.root, openedIn);
  const foreign = isInOtherWork ? [openedIn, lastLayerOf(openedIn)] : [];
  // `propagate` passes on the metadata that it found, whereas `run` is given its own.
  const isInherited =
    metadata && elements.includes(metadata) && foreign.some((from) => from.metadata === metadata);
  if (!metadata || isInherited) scope.metadata = previous.scope.metadata;
  const added = elements.filter(
    (element) => !foreign.some((from) => from.elements.includes(element)),
  );
  scope.elements = [...previous.scope.elements, ...added];
  scope.parent = previous.scope;
}
