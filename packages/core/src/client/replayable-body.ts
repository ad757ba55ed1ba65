/** Gives a way to send a fetch call's body again after a redirect; a stream has none. */
export function replayableBody(
  request: Request | undefined,
  { body }: RequestInit,
): (() => RequestInit['body'] | Promise<ArrayBuffer>) | 'stream' | undefined {
  if (body != null) {
    if (Symbol.asyncIterator in Object(body)) return 'stream';
    const copy = snapshot(body);
    return () => copy;
  }
  if (!request?.body || request.bodyUsed) return undefined;
  const copy = request.clone();
  try {
    // Only a body that was given as a stream is refused in this mode; nothing else tells.
    const type = request.constructor as typeof Request;
    const spare = new type(copy, { method: 'POST', mode: 'no-cors' });
    let bytes: Promise<ArrayBuffer> | undefined;
    return () => (bytes ??= spare.arrayBuffer());
  } catch {
    copy.body?.cancel().catch(() => {});
    return 'stream';
  }
}

/** The caller may fill the same object anew while the first hop is under way. */
function snapshot(body: NonNullable<RequestInit['body']>): RequestInit['body'] {
  if (body instanceof URLSearchParams) return new URLSearchParams(body);
  if (body instanceof ArrayBuffer) return body.slice(0);
  if (ArrayBuffer.isView(body))
    return new Uint8Array(body.buffer, body.byteOffset, body.byteLength).slice();
  if (!(body instanceof FormData)) return body;
  const form = new FormData();
  for (const [name, value] of body) form.append(name, value);
  return form;
}
