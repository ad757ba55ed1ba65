import type { EventEmitter } from 'node:events';
import type { Closeable } from '../../base/closeable.js';
import { quote } from '../../base/describe.js';
import { listenToUses } from '../../base/use-listeners.js';
import { isMarkedOnPurpose } from '../../binding/on-purpose.js';
import { contextOf } from '../../context/metadata-context.js';
import { currentScope, type Scope } from '../../context/scope.js';
import { isClaimedByRoot, originOf } from '../guard/notes.js';
import { intercept } from '../intercept.js';
import { lastLayerOf } from '../request-events.js';
import { reportAtAppLine } from './report.js';
import { isSharedAnswer } from './shared-answers.js';

interface Response extends Partial<Pick<EventEmitter, 'once'>> {
  statusCode?: number;
  req?: { method?: string; url?: string; originalUrl?: string; socket?: { server?: object } };
}

const FIX =
  'If this runs in a callback of a shared pool, queue or limiter, wrap that in bindCallbacks() ' +
  'where it is made; if one worker serves all jobs, put the context into the job. If it is ' +
  'intended, mark it with MetadataContext.transferMetadataContext(fn) or MetadataContext.run().';

/** What happens when a watched request's context is used, by the request's scope. */
const onUse = new WeakMap<Scope, () => void>();
let watching: Closeable | undefined;

/** The request that the current scope is known to serve. The app's own `run` is never suspect. */
function currentRequest(): Scope | undefined {
  const scope = currentScope();
  return scope && isClaimedByRoot(scope) ? scope.root : undefined;
}

function suspect(what: string, onlyInTheApp = false): void {
  const scope = currentScope();
  if (isMarkedOnPurpose() || (scope && originOf(scope)?.isFixed)) return;
  reportAtAppLine('CTX_SUSPECT_CONTEXT', ({ place, isOwn }) =>
    onlyInTheApp && !isOwn
      ? undefined
      : `The code at ${place} may run in another request's context: ${what}. ${FIX}`,
  );
}

function judgeAnswer(
  root: Scope,
  { statusCode, req }: Response,
  body: unknown,
  usedContext: boolean,
): void {
  if (
    statusCode !== 200 ||
    !(typeof body === 'string' || body instanceof Uint8Array) ||
    !body.length
  )
    return;
  const target = `${req?.method} ${req?.originalUrl ?? req?.url}`;
  const context = JSON.stringify(contextOf(lastLayerOf(root)));
  const server = req?.socket?.server;
  if (!server || !isSharedAnswer(server, target, body, { context, usedContext })) return;
  reportAtAppLine(
    'CTX_SUSPECT_CONTEXT',
    ({ place, isOwn }) =>
      `The response to ${quote(target.split('?')[0])}${isOwn ? `, at ${place},` : ''} may be another request's: ` +
      'one request used its context to make it, and one with another context got the same bytes ' +
      'without using its own. Put the tenant into the key of the cache or loader. If the result is ' +
      'the same for all, make it in withoutContext(fn).',
  );
}

const usedLate = () => suspect('it used the context of a request that has ended');

/** `checkLeaks`: watches who writes `response`, and who uses its request's scope afterwards. */
export function watchForLeaks(root: Scope, response: Response): void {
  // The request is over once it is both answered and closed: a handler outlives a caller who left.
  const awaited = new Set(['end', 'close']);
  function happened(step: string): void {
    if (!awaited.delete(step) || awaited.size > 0) return;
    // After the listeners and promises that log the answer.
    setImmediate(() => onUse.set(root, usedLate));
  }

  let usedContext = false;
  onUse.set(root, () => (usedContext = true));
  watching ??= listenToUses(() => onUse.get(currentRequest() as Scope)?.());
  response.once?.('close', () => happened('close'));
  for (const name of ['write', 'end'] as const) {
    intercept(response, name, (method, self, args) => {
      const writer = currentRequest();
      if (writer && writer !== root && onUse.has(writer)) {
        // A session store ends responses from its connection, with no code of the app to mislead.
        suspect('it wrote a response in the scope of another request', true);
      }
      if (name === 'end') judgeAnswer(root, response, args[0], usedContext);
      happened(name);
      return method.apply(self, args);
    });
  }
}
