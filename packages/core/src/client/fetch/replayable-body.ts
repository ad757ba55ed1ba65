import { crc32 } from 'node:zlib';
import { withoutCors } from './input.js';

type Body = RequestInit['body'];

/** Up to this size a copy costs next to nothing. */
const COPIED_BYTES = 1 << 20;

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
  if (ArrayBuffer.isView(body) || kind === 'ArrayBuffer') {
    const bytes = ArrayBuffer.isView(body)
      ? new Uint8Array(body.buffer, body.byteOffset, body.byteLength)
      : new Uint8Array(body as ArrayBuffer);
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
