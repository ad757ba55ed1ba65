import type { Duplex } from 'node:stream';
import { NodeResponse } from 'srvx/node';
import type { Dispatcher } from 'undici';
import { UpstreamError } from './upstream-error.js';
import { endToEnd, pairsOf } from '../http/hop-by-hop.js';
import { UpstreamAnswer } from './answer.js';

const FORWARDED = Symbol.for('@ctx/gateway/forwarded');

type Forwarded = Response & { [FORWARDED]?: { socket: Duplex | undefined } };
type Options = Omit<Dispatcher.DispatchOptions, 'body'> & { origin: string; body: Request['body'] };

/** For a response that an upstream gave; it has a socket if the upstream accepted an upgrade. */
export function forwardedPart(response: Response): { socket: Duplex | undefined } | undefined {
  return (response as Forwarded)[FORWARDED];
}

/**
 * Makes one call, with bytes untouched in both directions: no redirect is followed and nothing is
 * decompressed, which is why this is not `fetch`.
 */
export async function callUpstream(
  pool: Dispatcher,
  options: Options,
  request: Request,
  unclaimedMs: number,
): Promise<Response> {
  request.signal.throwIfAborted();
  const answer = new UpstreamAnswer(request);
  try {
    // undici reads any async iterable, though its types list only Node streams.
    pool.dispatch(options as Dispatcher.DispatchOptions, answer);
    const { status, headers, socket } = await answer.head;
    const bodyless = options.method === 'HEAD' || [101, 204, 205, 304].includes(status);
    const body = bodyless ? null : answer.body(unclaimedMs);
    // It builds a web stream only if a filter asks for one.
    const response: Forwarded = new NodeResponse(body, {
      status,
      headers: endToEnd(pairsOf(headers)),
    });
    response[FORWARDED] = { socket };
    return response;
  } catch (cause) {
    answer.abort(cause);
    request.signal.throwIfAborted();
    const timedOut = /TIME_?D?OUT$/.test(String((cause as { code?: string }).code));
    throw new UpstreamError(options.origin, timedOut ? 504 : 502, { cause });
  }
}
