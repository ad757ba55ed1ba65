// Tells `onProblem` when the guess in rule.ts may have given a request a wrong context. A session
// store that calls `next` from its connection leaves no doubt, and nor does a plain `run` around `next`.
import { executionAsyncId } from 'node:async_hooks';
import { contextOf } from '../../context/metadata-context.js';
import type { Scope } from '../../context/scope.js';
import { textOf } from '../../fields/fields.js';
import { reportAtAppLine } from '../leaks/report.js';
import { originOf, overwrittenAt, trailOf } from './notes.js';

/** The request goes on in `adopted`, which was opened in other work and not in the request. */
export function doubtAdoption(adopted: Scope, root: Scope, previous: Scope): void {
  if (!differ(adopted, previous)) return;
  tell(
    root,
    'in a scope that was opened in the callback of something shared. The request goes on in that ' +
      'scope, which may belong to other work',
  );
}

/** The request returns to the scope `previous` of the layer that began at `beganAt`. */
export function doubtReturn(
  active: Scope | undefined,
  root: Scope,
  previous: Scope,
  beganAt: number,
): void {
  const isNewAndUnused = (scope: Scope) => {
    const origin = originOf(scope);
    return origin !== undefined && origin.openedAt > beganAt && !origin.isClaimed && !scope.closed;
  };
  for (const scope of [trailOf(root).newestScope, active]) {
    if (scope && isNewAndUnused(scope) && differ(scope, previous)) {
      return tell(
        root,
        'from the callback of something shared, after a scope was opened that may have been meant ' +
          'for this request. The request goes on without that scope, with its earlier context',
      );
    }
  }
  if (!active || !differ(active, previous)) return;
  // A write is a request's own if that request has gone on to another layer since.
  const ownerWentOnAt = active.root ? trailOf(active.root).layerBeganAt : 0;
  if (overwrittenAt(active) > Math.max(beganAt, ownerWentOnAt)) {
    return tell(
      root,
      'from the callback of something shared, after a write to the context. That write went to ' +
        'the scope of other work, and this request goes on without it',
    );
  }
  const callback = executionAsyncId();
  // Node may give the id 0 to all callbacks of promises.
  if (callback !== 0 && originOf(active)?.claimedInCallback === callback && active.root !== root) {
    tell(
      root,
      'from a callback that has also called next() for another request. That request went on in ' +
        'the scope of this callback, which may not be its own',
    );
  }
}

function differ(one: Scope, other: Scope): boolean {
  const [a, b] = [contextOf(one).fields, contextOf(other).fields];
  return [...a.layout.names, ...b.layout.names].some((key) => textOf(a, key) !== textOf(b, key));
}

function tell(root: Scope, what: string): void {
  // Finding the app's line is slow, and a request's first doubt is the one to mend.
  const trail = trailOf(root);
  if (trail.hasBeenDoubted) return;
  trail.hasBeenDoubted = true;
  reportAtAppLine(
    'CTX_AMBIGUOUS_SCOPE',
    ({ place }) =>
      `A request may have the wrong context. The code at ${place} calls next() ${what}. Wrap the ` +
      'shared pool, lock or queue in bindCallbacks() where it is made. Set a tenant with derive ' +
      'or mergeContext(), and not with run() around next().',
  );
}
