import { z } from 'zod';
import { notesOf, withNotes } from '../http/notes.js';

type Awaitable<T> = T | Promise<T>;
// eslint-disable-next-line @typescript-eslint/no-invalid-void-type -- A filter need not return.
type Optional<T> = Awaitable<T | undefined | void>;

/** @example const hello: Handler = () => new Response('Hello'); */
export type Handler = (request: Request) => Awaitable<Response>;

/**
 * One step around a handler or an upstream. Each part is optional, may be async, and may change the
 * context with `MetadataContext.mergeContext` for everything after it.
 *
 * @example
 * const auth: Filter = {
 *   async request(request) {
 *     const user = await findUser(request);
 *     if (!user) return new Response('Sign in.', { status: 401 });
 *     MetadataContext.mergeContext({ 'tenant-id': user.tenant }, 'REPLACE');
 *   },
 * };
 */
export interface Filter {
  /**
   * Runs in the order of the filters. Return a `Request` to go on with that one, or a `Response` to
   * answer at once.
   */
  request?(request: Request): Optional<Request | Response>;
  /**
   * Runs in reverse order, for each filter that the request reached. Return a `Response` to replace
   * this one.
   */
  response?(response: Response, request: Request): Optional<Response>;
  /**
   * Runs when `request`, or a step after this filter, throws. Return a `Response` to answer with
   * it.
   */
  failure?(error: unknown, request: Request): Optional<Response>;
}

function isFilter(filter: unknown): boolean {
  if (typeof filter !== 'object' || filter === null) return false;
  const { request, response, failure } = filter as Filter;
  const parts = [request, response, failure].filter((part) => part !== undefined);
  return parts.length > 0 && parts.every((part) => typeof part === 'function');
}

export const filtersSchema: z.ZodType<readonly Filter[] | undefined> = z
  .array(z.custom<Filter>(isFilter, 'A filter is an object with request, response or failure.'))
  .optional();

// By shape, as the `undici` package and server libraries have classes of their own.
const isRequest = (value: unknown): value is Request => 'method' in Object(value);

function asResponse(value: unknown, source: string): Response {
  if ('status' in Object(value) && 'headers' in Object(value)) return value as Response;
  throw new TypeError(`${source} gave something that is not a Response.`);
}

type Chain<Extra> = (request: Request, extra: Extra) => Promise<Response>;

/** Puts filters around `last`, the first outermost. `extra` reaches `last` unseen by them. */
export function chain<Extra = void>(
  filters: readonly Filter[],
  last: (request: Request, extra: Extra) => Awaitable<Response>,
): Chain<Extra> {
  return filters.reduceRight<Chain<Extra>>(around, async (request, extra) =>
    asResponse(await last(request, extra), 'The handler'),
  );
}

function around<Extra>(next: Chain<Extra>, filter: Filter): Chain<Extra> {
  return async function runFilter(request, extra) {
    let response: Response;
    try {
      const result = await filter.request?.(request);
      if (isRequest(result))
        response = await next((request = withNotes(result, notesOf(request))), extra);
      // Anything else, such as false, must not pass for "go on".
      else
        response =
          result == null ? await next(request, extra) : asResponse(result, 'A request filter');
    } catch (error) {
      const answer = await filter.failure?.(error, request);
      if (answer == null) throw error;
      response = asResponse(answer, 'A failure filter');
    }
    if (!filter.response) return response;
    try {
      return asResponse(
        (await filter.response(response, request)) ?? response,
        'A response filter',
      );
    } catch (error) {
      response.body?.cancel(error).catch(() => {});
      throw error;
    }
  };
}
