// What the guard notes about scopes and requests, so that rule.ts can decide. Time is a counter
// that goes up by one for each scope that is opened or overwritten.
import { state, type ScopeObserver } from '../../base/shared-state.js';
import type { Scope } from '../../context/scope.js';
import { textOf, type Fields } from '../../fields/fields.js';

/** How a scope came to be. */
export interface Origin {
  /** When the app opened it. A copy of an unclaimed scope keeps its time, so an old `run` stays old. */
  readonly openedAt: number;
  /** Set when a request entered this scope itself, by `MetadataContext.resume` or a fixed function. */
  readonly entry: { readonly by: Scope; readonly at: number } | undefined;
  /** Whether it is the scope of a function that was fixed to a context. */
  readonly isFixed: boolean;
  /** Whether it is known to serve its `root`. A plain `run` is not, until a layer starts in it. */
  isClaimed: boolean;
  /** Node's id of the callback in which a layer claimed it. */
  claimedInCallback: number;
}

/** How far one request or message has come. */
export interface Trail {
  layerBeganAt: number;
  /** The periods in which a layer of this request was on the call stack and scopes were opened. */
  layerPeriods: [after: number, last: number][] | undefined;
  /** The latest scope that was opened in this request with a context of its own. */
  newestScope: Scope | undefined;
  hasBeenDoubted: boolean;
}

// On the scopes themselves, as a WeakMap entry would cost more than opening the scope.
type Noted = Scope & { origin?: Origin; trail?: Trail; overwrittenAt?: number };

// An adapter may run a layer for each message of a request that lasts for days.
const MOST_PERIODS = 64;

class Notes implements ScopeObserver {
  now = 0;

  /**
   * A scope is one of three kinds: a fresh one that is its own root, the copy of `original` that a
   * fixed function runs in, or an inner one, as from `run`. `outer` is the scope that was active.
   */
  opened(scope: Noted, outer: Scope | undefined, original?: Scope): void {
    const isFresh = scope.root === scope;
    const isInner = !isFresh && !original;
    if (isInner && scope.root && scope.metadata !== outer?.metadata) {
      trailOf(scope.root).newestScope = scope;
    }
    const enteredBy = isInner ? undefined : enteringRequest(scope, outer);
    const isClaimed = isFresh || (original !== undefined && isClaimedByRoot(original));
    const at = ++this.now;
    scope.origin = {
      openedAt: original && !isClaimed ? (originOf(original)?.openedAt ?? 0) : at,
      entry: enteredBy && { by: enteredBy, at },
      isFixed: original !== undefined,
      isClaimed,
      claimedInCallback: 0,
    };
  }

  /** Notes a write that replaces a value of the app's own. Replacing a caller's header is usual. */
  writing(scope: Noted, added: Fields): void {
    const own = scope.vouched ?? scope.metadata?.fields;
    function replaces(name: string, at: number): boolean {
      const old = textOf(own as Fields, name);
      return old !== '' && old !== added.texts[at];
    }
    if (own?.texts.length && added.layout.names.some(replaces)) scope.overwrittenAt = ++this.now;
  }
}

/** The root of the request that enters `scope`, a fresh one or a copy, from `outer`. */
function enteringRequest(scope: Scope, outer: Scope | undefined): Scope | undefined {
  const root = outer?.root;
  // Only a request's root has `vouched`. Jobs that start each other would form a chain that is never freed.
  if (!root?.vouched) return undefined;
  // Calling a function that was fixed to another request does not make that scope ours.
  return scope.root === scope || !scope.root || scope.root === root ? root : undefined;
}

/** The first call starts the notes for all copies of this package, so only a server pays for them. */
export function now(): number {
  return ((state.observer ??= new Notes()) as Notes).now;
}

/** Undefined for a request's own scope, and for one that an older copy of this package opened. */
export function originOf(scope: Scope): Origin | undefined {
  return (scope as Noted).origin;
}

export function wasEnteredBy(root: Scope, scope: Scope | undefined): boolean {
  return scope !== undefined && originOf(scope)?.entry?.by === root;
}

/** When the app last replaced a value of the scope that it had set itself. */
export function overwrittenAt(scope: Scope): number {
  return (scope as Noted).overwrittenAt ?? 0;
}

export function isClaimedByRoot(scope: Scope): boolean {
  return scope.root === scope || originOf(scope)?.isClaimed === true;
}

export function trailOf(root: Scope): Trail {
  return ((root as Noted).trail ??= {
    layerBeganAt: now(),
    layerPeriods: undefined,
    newestScope: undefined,
    hasBeenDoubted: false,
  });
}

/** Notes that the scopes opened since `beganAt` were opened by a layer of this request. */
export function noteLayerReturned(trail: Trail, beganAt: number): void {
  const returnedAt = now();
  if (returnedAt === beganAt) return;
  const periods = (trail.layerPeriods ??= []);
  // This period takes in those of the layers that this one called.
  while ((periods.at(-1)?.[0] ?? -1) >= beganAt) periods.pop();
  if (periods.push([beganAt, returnedAt]) > MOST_PERIODS) periods.shift();
}

export function wasOpenedByLayerOf(root: Scope | undefined, { openedAt }: Origin): boolean {
  const periods = (root as Noted | undefined)?.trail?.layerPeriods ?? [];
  return periods.some(([after, last]) => after < openedAt && openedAt <= last);
}
