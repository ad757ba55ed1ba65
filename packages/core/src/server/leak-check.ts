import type { EventEmitter } from 'node:events';
import { reportOnce } from '../config/on-problem.js';
import { currentScope, isOnPurpose, onPurpose, type Scope } from '../context/scope.js';
import { appLine } from './app-line.js';
import { intercept } from './intercept.js';

type Response = Partial<Pick<EventEmitter, 'once'>>;

const CURE =
  'If this runs in a callback of a shared pool, queue or limiter, wrap that in bindCallbacks() ' +
  'where it is made; if one worker serves all jobs, put the context into the job. If it is ' +
  'intended, mark it with MetadataContext.transferMetadataContext(fn) or MetadataContext.run().';

function suspect(what: string, onlyInTheApp = false): void {
  if (isOnPurpose()) return;
  const { place, isOwn } = appLine();
  if (onlyInTheApp && !isOwn) return;
  const message = `The code at ${place} may run in another request's context: ${what}. ${CURE}`;
  // A logger may read the context too.
  onPurpose(() => reportOnce(place, { code: 'CTX_SUSPECT_CONTEXT', field: '', message }));
}

const usedLate = () => suspect('it used the context of a request that has ended');

/** `checkLeaks`: watches who writes `response`, and who uses its request's scope afterwards. */
export function watchForLeaks(root: Scope, response: Response): void {
  // The request is over once it is both answered and closed: a handler outlives a caller who left.
  const awaited = new Set(['end', 'close']);
  function happened(step: string): void {
    if (!awaited.delete(step) || awaited.size > 0) return;
    // After the listeners and promises that log the answer.
    setImmediate(() => (root.onUse = usedLate));
  }

  response.once?.('close', () => happened('close'));
  for (const name of ['write', 'end'] as const) {
    intercept(response, name, (method, self, args) => {
      const owner = currentScope()?.owner;
      if (owner && owner !== root && owner.root === owner) {
        // A session store ends responses from its connection, with no code of the app to mislead.
        suspect('it wrote a response in the scope of another request', true);
      }
      happened(name);
      return method.apply(self, args);
    });
  }
}
