import { CALLER_FRAME, QUEUE_FRAME, reportUnknownFetch } from './internals.js';

const UNDICI = '@opentelemetry/instrumentation-undici';
const BUNDLED_UNDICI = 'node:internal/deps/undici/undici';
const PACKAGE = /[\\/]undici[\\/]lib[\\/]/;
const FRAMES = 48;

/**
 * Whether a span that starts now may be for someone else's call. undici announces a request that
 * waited for a pool, or that it retries, in the context of whoever used the connection before.
 * Only the stack tells that from a request that its caller is making at this moment.
 */
export function mayBeQueuedCall(instrumentation: string | undefined): boolean {
  if (instrumentation !== UNDICI) return false;
  const sites = callSites();
  for (const site of sites) {
    const frame = `${site.getFunctionName()} ${site.getFileName()}`;
    if (QUEUE_FRAME.test(frame)) return true;
    if (CALLER_FRAME.test(frame)) return false;
  }
  // A retry has neither frame, but only the undici package retries, and not the one in Node.
  const files = sites.map((site) => site.getFileName() ?? '');
  const isNodesAlone = files.includes(BUNDLED_UNDICI) && !files.some((file) => PACKAGE.test(file));
  if (isNodesAlone && sites.length < FRAMES) reportUnknownFetch();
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
