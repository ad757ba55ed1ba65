import { RequestRejectedError } from '@ctx/core';
import { readAll, split, StreamLimitError } from '@ctx/streams';
import { promisify } from 'node:util';
import { brotliDecompress, unzip } from 'node:zlib';

const JSON_TYPE = /^[\w.-]+\/([\w.+-]+\+)?json\s*(;|$)/i;
const DECODERS = new Map<
  string,
  (bytes: Buffer, limit: { maxOutputLength: number }) => Promise<Buffer>
>([
  ['gzip', promisify(unzip)],
  ['deflate', promisify(unzip)],
  ['br', promisify(brotliDecompress)],
]);
const utf8 = new TextDecoder('utf-8', { fatal: true });

/** Parses a JSON body, and gives a request whose body still has every byte. Other types stay unread. */
export async function peekJson(
  request: Request,
  maxBytes: number,
): Promise<{ json: unknown; request: Request }> {
  const { body, headers } = request;
  if (!body || !JSON_TYPE.test(headers.get('content-type') ?? 'application/json')) {
    return { json: undefined, request };
  }
  const [original, copy] = split(body, { length: Number(headers.get('content-length')) });
  try {
    const bytes = await readAll(copy, { maxBytes });
    const coding = headers.get('content-encoding')?.toLowerCase() ?? 'identity';
    const json = bytes.length > 0 ? parse(await decode(bytes, coding, maxBytes)) : undefined;
    return { json, request: new Request(request, { body: original, duplex: 'half' }) };
  } catch (error) {
    original.cancel(error).catch(() => {});
    throw error instanceof StreamLimitError ? tooLarge(maxBytes) : error;
  }
}

function tooLarge(maxBytes: number): Error {
  const message = `The body passes the limit of ${maxBytes} bytes (maxBodyBytes).`;
  return new RequestRejectedError(message, 413);
}

async function decode(bytes: Buffer, coding: string, maxBytes: number): Promise<Buffer> {
  if (coding === 'identity') return bytes;
  const decoder = DECODERS.get(coding);
  if (!decoder) {
    throw new RequestRejectedError('The Content-Encoding must be gzip, deflate or br.', 415);
  }
  try {
    return await decoder(bytes, { maxOutputLength: maxBytes });
  } catch (cause) {
    if (cause instanceof RangeError) throw tooLarge(maxBytes);
    throw new RequestRejectedError(`The body is not valid ${coding}.`, 400, { cause });
  }
}

function parse(bytes: Buffer): unknown {
  try {
    return JSON.parse(utf8.decode(bytes));
  } catch (cause) {
    throw new RequestRejectedError('The body is not one valid JSON value in UTF-8.', 400, {
      cause,
    });
  }
}
