import { Readable } from 'node:stream';
import { bindAsyncIterable } from '../../binding/bind.js';
import { MetadataContext } from '../../context/metadata-context.js';
import { copyRequest, spellOut, withoutCors } from './input.js';

type Body = NonNullable<RequestInit['body']>;

/** A call that waits for a pooled connection has its body read by whoever frees that connection. */
export function withBodyInThisContext(request: Request | undefined, init: RequestInit | undefined) {
  if (init?.body != null) {
    if (!(Symbol.asyncIterator in Object(init.body))) return init;
    // Options that are a Request have a stream for any body.
    if (!Object.hasOwn(init, 'body')) return init;
    const body = readInThisContext(init.body);
    return body === init.body ? init : { ...init, body };
  }
  if (!request?.body || !hasStreamedBody(request)) return init;
  const body = readInThisContext(request.body);
  return { ...spellOut(request, init), body, duplex: 'half' as const };
}

function readInThisContext(body: Body): Body {
  if (body instanceof ReadableStream) {
    // A used one is for the fetch to refuse.
    if (body.locked || Readable.isDisturbed(body as never)) return body;
    const reader = body.getReader();
    const source = {
      pull: MetadataContext.transferMetadataContext(
        async (out: ReadableStreamDefaultController) => {
          const { done, value } = await reader.read();
          if (done) out.close();
          else out.enqueue(value);
        },
      ),
      cancel: MetadataContext.transferMetadataContext((reason: unknown) => reader.cancel(reason)),
    };
    return new ReadableStream(source, { highWaterMark: 0 });
  }
  const iterate = (body as AsyncIterable<Uint8Array>)[Symbol.asyncIterator].bind(body);
  const bound = bindAsyncIterable({ [Symbol.asyncIterator]: iterate });
  if (!('pipe' in Object(body))) return bound;
  // node-fetch pipes a Node stream, so it has to stay one.
  Reflect.defineProperty(body as object, Symbol.asyncIterator, {
    value: () => bound,
    configurable: true,
    writable: true,
  });
  return body;
}

/** Whether the body of a web `Request` was given as a stream. */
function hasStreamedBody(request: Request): boolean {
  const { body } = request;
  if (!(body instanceof ReadableStream) || body.locked || request.bodyUsed) return false;
  // The lock fails any copy before it uses the body. Only a stream fails one of them for another reason.
  const lock = body.getReader();
  const [one, other] = [withoutCors, copyRequest].map((copy) => {
    try {
      return void copy(request);
    } catch (error) {
      return String(error);
    }
  });
  lock.releaseLock();
  return one !== other;
}
