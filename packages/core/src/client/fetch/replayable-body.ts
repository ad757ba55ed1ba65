import { types } from 'node:util';
import { crc32 } from 'node:zlib';
import { spellOut, withoutCors } from './input.js';

type Body = RequestInit['body'];

/** Up to this size a copy costs next to nothing. */
const COPIED_BYTES = 1 << 20;

// An app may have made node-fetch the global one, and its version 2 cannot send Node's Blob.
const platformFetch = 'isRedirect' in Object(globalThis.fetch) ? undefined : globalThis.fetch;

/**
 * Node's own fetch copies a buffer, but not a Blob. So one Blob serves it and a redirect alike, and
 * nothing holds on to the caller's buffer.
 */
export function withSharedBytes(fetch: unknown, init: RequestInit | undefined) {
  const bytes = fetch === platformFetch && bytesOf(init?.body);
  if (!bytes || bytes.length <= COPIED_BYTES) return init;
  // A Blob is read a part at a time, and each read copies that part.
  const parts = Array.from({ length: Math.ceil(bytes.length / COPIED_BYTES) }, (_, n) =>
    bytes.subarray(n * COPIED_BYTES, (n + 1) * COPIED_BYTES),
  );
  return { ...spellOut(undefined, init), body: new Blob(parts) };
}

function bytesOf(body: Body): Uint8Array | undefined {
  if (ArrayBuffer.isView(body))
    return new Uint8Array(body.buffer, body.byteOffset, body.byteLength);
  return types.isArrayBuffer(body) ? new Uint8Array(body) : undefined;
}

/** Gives a way to send a fetch call's body again after a redirect; a stream has none. */
export function replayableBody(
  request: Request | undefined,
  { body }: RequestInit,
): (() => Body | Promise<Body>) | 'stream' | undefined {
  if (body != null) {
    return Symbol.asyncIterator in Object(body) || 'pipe' in Object(body) ? 'stream' : keep(body);
  }
  if (!request?.body || request.bodyUsed) return undefined;
  // node-fetch sends a clone, so its Request is still whole afterwards.
  if (!('getReader' in Object(request.body))) return () => request.clone().arrayBuffer();
  const copy = request.clone();
  try {
    const spare = withoutCors(copy);
    let bytes: Promise<ArrayBuffer> | undefined;
    return () => (bytes ??= spare.arrayBuffer());
  } catch {
    copy.body?.cancel().catch(() => {});
    return 'stream';
  }
}

/** The caller may fill the same object anew while the first hop is under way. */
function keep(body: NonNullable<Body>): () => Body {
  const kind = (body as { [Symbol.toStringTag]?: string })[Symbol.toStringTag];
  let copy = body;
  const bytes = bytesOf(body);
  if (bytes) {
    if (bytes.length > COPIED_BYTES) return unlessChanged(bytes);
    copy = bytes.slice();
  } else if (kind === 'URLSearchParams') {
    copy = new URLSearchParams(body as URLSearchParams);
  } else if (kind === 'FormData') {
    const form = (copy = new (body.constructor as typeof FormData)());
    for (const [name, value] of body as FormData) form.append(name, value);
  }
  return () => copy;
}

function unlessChanged(bytes: Uint8Array): () => Body {
  const checksum = crc32(bytes);
  return () => {
    if (bytes.length > 0 && crc32(bytes) === checksum) return bytes as Body;
    throw new TypeError('fetch failed', {
      cause: new Error(
        'A redirect asks for the body again, but its buffer has changed since the call. ' +
          'Leave a large buffer alone until the response has come, or pass a copy.',
      ),
    });
  };
}
