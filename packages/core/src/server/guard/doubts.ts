// Tells `onProblem` when the guess in rule.ts may have given a request a wrong context. A session
// store that calls `next` from its connection leaves no doubt, and nor does a plain `run` around `next`.
import { executionAsyncId } from 'node:async_hooks';
import { contextOf } from '../../context/metadata-context.js';
import type { Scope } from '../../context/scope.js';
import { textOf } from '../../fields/fields.js';
import { reportAtAppLine } from '../leaks/report.js';
import { originOf, overwrittenAt, trailOf } from './notes.js';

/** What follows "calls next()" in each kind of report. */
const DOUBTS = {
  adoptedScope:
    'in a scope that was opened in the callback of something shared. The request goes on in that ' +
    'scope, which may belong to other work',
  droppedScope:
    'from the callback of something shared, after a scope was opened that may have been meant ' +
    'for this request. The request goes on without that scope, with its earlier context',
  lostWrite:
    'from the callback of something shared, after a write to the context. That write went to ' +
    'the scope of other work, and this request goes on without it',
  takenByAnother:
    'from a callback that has also called next() for another request. That request went on in ' +
    'the scope of this callback, which may not be its own',
};

/** The request goes on in `adopted`, which was opened in other work and not in the request. */
export function doubtAdoption(adopted: Scope, root: Scope, previous: Scope): void {
  tell(root, 'adoptedScope', differences(adopted, previous));
}

/** The request returns to the scope `previous` of the layer that began at `beganAt`. */
export function doubtReturn(
  active: Scope | undefined,
  root: Scope,
  previous: Scope,
  beganAt: number,
): void {
  for (const scope of [trailOf(root).newestScope, active]) {
    if (scope && isUnusedSince(scope, beganAt)) {
      tell(root, 'droppedScope', differences(scope, previous));
    }
  }
  if (!active) return;
  if (hasStrayWriteSince(active, beganAt)) tell(root, 'lostWrite', differences(active, previous));
  if (active.root !== root && wasClaimedInThisCallback(active)) {
    tell(root, 'takenByAnother', differences(active, previous));
  }
}

/** Whether it was opened after `time`, is still open, and has had no layer begin in it. */
function isUnusedSince(scope: Scope, time: number): boolean {
  const origin = originOf(scope);
  return origin !== undefined && origin.openedAt > time && !origin.isClaimed && !scope.closed;
}

/** A write is not stray if the scope's own request has gone on to another layer since. */
function hasStrayWriteSince(scope: Scope, time: number): boolean {
  const ownerWentOnAt = scope.root ? trailOf(scope.root).layerBeganAt : 0;
  return overwrittenAt(scope) > Math.max(time, ownerWentOnAt);
}

function wasClaimedInThisCallback(scope: Scope): boolean {
  const callback = executionAsyncId();
  // Node may give the id 0 to all callbacks of promises.
  return callback !== 0 && originOf(scope)?.claimedInCallback === callback;
}

/** The names of the fields whose values depend on the choice between two scopes. */
function differences(one: Scope, other: Scope): string[] {
  const [a, b] = [contextOf(one).fields, contextOf(other).fields];
  const names = new Set([...a.layout.names, ...b.layout.names]);
  return [...names].filter((name) => textOf(a, name) !== textOf(b, name));
}

function tell(root: Scope, doubt: keyof typeof DOUBTS, fields: string[]): void {
  const trail = trailOf(root);
  // Finding the app's line is slow, and a request's first doubt is the one to mend.
  if (fields.length === 0 || trail.hasBeenDoubted) return;
  trail.hasBeenDoubted = true;
  const names = fields.map((name) => `"${name}"`).join(', ');
  reportAtAppLine(
    'CTX_AMBIGUOUS_SCOPE',
    ({ place }) =>
      `A request may have the wrong value of ${names}. The code at ${place} calls next() ` +
      `${DOUBTS[doubt]}. Wrap the shared pool, lock or queue in bindCallbacks() where it is made. ` +
      'Set a tenant with derive or mergeContext(), and not with run() around next().',
  );
}
