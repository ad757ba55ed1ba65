export type Middleware = (
  request: never,
  response: never,
  next: (error?: never) => void,
) => unknown;

/** The whole name: a `corsProxy` must not run past the authentication that stands before it. */
const CORS_NAME = /^(allow|enable|handle)?cors(middleware)?$/i;

/**
 * Without CORS a browser can neither ask nor read a refusal. It alone sees a refused request: any
 * other middleware may be a proxy or a handler. `cors` and `@fastify/cors` name their functions so.
 */
export function isCors(middleware: unknown): middleware is Middleware {
  return (
    typeof middleware === 'function' && middleware.length < 4 && CORS_NAME.test(middleware.name)
  );
}

/** Calls `done` after the last middleware, unless one answers. The refusal outranks their errors. */
export function runInTurn(
  [first, ...rest]: readonly Middleware[],
  request: object,
  response: object,
  done: () => void,
): void {
  if (!first) return done();
  let isOver = false;
  const next = () => {
    const { sent, headersSent } = response as { sent?: boolean; headersSent?: boolean };
    if (isOver || sent || headersSent) return;
    isOver = true;
    runInTurn(rest, request, response, done);
  };
  try {
    const result = first(request as never, response as never, next);
    // An async hook of Fastify takes no callback.
    if (result instanceof Promise) result.then(first.length < 3 ? next : undefined, next);
  } catch (error) {
    if (isOver) throw error;
    next();
  }
}
