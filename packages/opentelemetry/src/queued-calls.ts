const UNDICI = '@opentelemetry/instrumentation-undici';
/** The function of `fetch` that dispatches, and the files of `request()`, `stream()` and the rest. */
const CALLER = /^httpNetworkFetch |[\\/]api-(request|stream|pipeline|upgrade)\.js$/;
const QUEUE = /^\S*(emit|on)Drain/;
const FRAMES = 48;

/**
 * Whether a span that starts now may be for someone else's call. undici announces a request that
 * waited for a pool, or that it retries, in the context of whoever used the connection before.
 * Only the stack tells that from a request that its caller is making at this moment.
 */
export function mayBeQueuedCall(instrumentation: string | undefined): boolean {
  if (instrumentation !== UNDICI) return false;
  for (const site of callSites()) {
    const frame = `${site.getFunctionName()} ${site.getFileName()}`;
    if (QUEUE.test(frame)) return true;
    if (CALLER.test(frame)) return false;
  }
  return true;
}

/** Unformatted, which spares the look-up of source maps. */
function callSites(): NodeJS.CallSite[] {
  const { prepareStackTrace, stackTraceLimit } = Error;
  const holder: { stack?: unknown } = {};
  // Reflect.set, unlike an assignment, does not throw under --frozen-intrinsics.
  Reflect.set(Error, 'prepareStackTrace', (_: Error, sites: NodeJS.CallSite[]) => sites);
  Reflect.set(Error, 'stackTraceLimit', FRAMES);
  Error.captureStackTrace(holder);
  const { stack } = holder;
  Reflect.set(Error, 'prepareStackTrace', prepareStackTrace);
  Reflect.set(Error, 'stackTraceLimit', stackTraceLimit);
  return Array.isArray(stack) ? (stack as NodeJS.CallSite[]) : [];
}
