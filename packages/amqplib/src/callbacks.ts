import { extractTable, holdScope, runInFreshScope } from '@ctx/core/adapter';
import { around } from '@ctx/inlined/around';
import { inThisScope } from '@ctx/inlined/in-this-scope';

export type Method = (this: unknown, ...args: unknown[]) => unknown;

export interface Message {
  properties?: { headers?: Record<string, unknown> | undefined };
}

/** The methods of connections and channels that may take a callback. */
const CALLING_BACK = `createChannel createConfirmChannel updateSecret close publish sendToQueue
  waitForConfirms consume cancel get prefetch recover assertQueue checkQueue deleteQueue purgeQueue
  bindQueue unbindQueue assertExchange checkExchange deleteExchange bindExchange
  unbindExchange`.split(/\s+/);

/** The socket fires callbacks and events, in the context of whoever opened it or wrote last. */
export function scopeCallbacks(client: object): void {
  for (const name of CALLING_BACK) {
    around(client, name, (call, args) =>
      // A consumer gets the scope of each message, and must not hold on to this one.
      call(args.map((arg, at) => (name === 'consume' && at === 1 ? arg : inThisScope(arg)))),
    );
  }
  const outside = holdScope('none');
  around(client, 'emit', (emit, args) =>
    args[0] === 'return'
      ? inScopeOf(args[1] as Message, () => emit(args))
      : outside.apply(emit, undefined, [args]),
  );
}

export function inScopeOf<Result>(message: Message | null, fn: () => Result): Result {
  return runInFreshScope(extractTable(message?.properties?.headers), fn);
}
