import type { EventEmitter } from 'node:events';
import { appLine } from '../../base/app-line.js';
import { quote } from '../../base/describe.js';
import { reportOnce } from '../../config/on-problem.js';
import { contextOf } from '../../context/metadata-context.js';
import { currentScope, isOnPurpose, onPurpose, type Scope } from '../../context/scope.js';
import { intercept } from '../intercept.js';
import { isSharedAnswer } from './shared-answers.js';

interface Response extends Partial<Pick<EventEmitter, 'once'>> {
  statusCode?: number;
  req?: { method?: string; url?: string; originalUrl?: string; socket?: { server?: object } };
}

const CURE =
  'If this runs in a callback of a shared pool, queue or limiter, wrap that in bindCallbacks() ' +
  'where it is made; if one worker serves all jobs, put the context into the job. If it is ' +
  'intended, mark it with MetadataContext.transferMetadataContext(fn) or MetadataContext.run().';

function suspect(what: string, onlyInTheApp = false): void {
  if (isOnPurpose()) return;
  const { place, isOwn } = appLine();
  if (onlyInTheApp && !isOwn) return;
  tell(place, `The code at ${place} may run in another request's context: ${what}. ${CURE}`);
}

function tell(place: string, message: string): void {
  // A logger may read the context too.
  onPurpose(() => reportOnce(place, { code: 'CTX_SUSPECT_CONTEXT', field: '', message }));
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
  const context = JSON.stringify(contextOf(root.lastLayer ?? root));
  const server = req?.socket?.server;
  if (!server || !isSharedAnswer(server, target, body, { context, usedContext })) return;
  const { place, isOwn } = appLine();
  tell(
    place,
    `The response to ${quote(target.split('?')[0])}${isOwn ? `, at ${place},` : ''} may be another request's: ` +
      'one request used its context to make it, and one with another context got the same bytes ' +
      'without using its own. Put the tenant into the key of the cache or loader. If the result is ' +
      'the same for all, make it in MetadataContext.run({}, fn).',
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
    setImmediate(() => (root.onUse = usedLate));
  }

  let usedContext = false;
  root.onUse = () => (usedContext = true);
  response.once?.('close', () => happened('close'));
  for (const name of ['write', 'end'] as const) {
    intercept(response, name, (method, self, args) => {
      const owner = currentScope()?.owner;
      if (owner && owner !== root && owner.root === owner) {
        // A session store ends responses from its connection, with no code of the app to mislead.
        suspect('it wrote a response in the scope of another request', true);
      }
      if (name === 'end') judgeAnswer(root, response, args[0], usedContext);
      happened(name);
      return method.apply(self, args);
    });
  }
}
