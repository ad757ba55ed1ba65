import { MetadataContext } from '@ctx/core';
import { pairsOf } from '../http/header-lines.js';
import type { Personal } from '../http/notes.js';
import { privateAnswer } from '../http/private-answer.js';
import { forwardedPart } from './web-forward.js';

/** The response as it leaves the request's scope: with echoed fields and cookies, and its body bound. */
export function leaveScope(
  response: Response,
  echo: Record<string, string>,
  personal?: Personal,
): Response {
  const own = forwardedPart(response) ? response : boundCopy(response);
  for (const [name, value] of Object.entries(echo)) {
    if (!own.headers.has(name)) own.headers.set(name, value);
  }
  if (personal) {
    const lines = privateAnswer([...own.headers].flat(), personal);
    for (const name of [...own.headers.keys()]) own.headers.delete(name);
    for (const line of pairsOf(lines)) own.headers.append(...line);
  }
  return own;
}

/**
 * A lazy body would run in the context of whoever reads it. It is a copy because a handler's
 * response may be immutable, or given to many tenants.
 */
function boundCopy(response: Response): Response {
  const reader = response.body?.getReader();
  const body =
    reader &&
    new ReadableStream<Uint8Array>(
      {
        pull: MetadataContext.transferMetadataContext(async (controller) => {
          const { done, value } = await reader.read();
          if (done) controller.close();
          else controller.enqueue(value);
        }),
        cancel: MetadataContext.transferMetadataContext((reason) => reader.cancel(reason)),
      },
      { highWaterMark: 0 },
    );
  // By its URL a server knows the result of a fetch, whose body is no longer compressed.
  return Object.defineProperty(new Response(body, response), 'url', { value: response.url });
}
