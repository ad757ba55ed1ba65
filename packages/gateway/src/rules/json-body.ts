import { RequestRejectedError } from '@ctx/core';
import { readAll, StreamLimitError, type ByteSource } from '@ctx/streams';
import { promisify } from 'node:util';
import { brotliDecompress, unzip } from 'node:zlib';
import { headerOf, type AnyRequest } from '../http/request-view.js';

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

/** Of a header that is sent twice, an upstream may believe either. */
export function hasJsonType(request: AnyRequest): boolean {
  const types = headerOf(request, 'content-type') ?? 'application/json';
  return types.split(',').some((type) => JSON_TYPE.test(type.trim()));
}

/** Reads and parses the body of `request`. The bytes are as they were sent, to pass on. */
export async function readJson(
  request: AnyRequest,
  body: ByteSource,
  maxBytes: number,
): Promise<{ json: unknown; bytes: Buffer }> {
  const length = Number(headerOf(request, 'content-length') ?? 0);
  const bytes = await readAll(body, { maxBytes, length }).catch((error: unknown) => {
    throw error instanceof StreamLimitError ? tooLarge(maxBytes) : error;
  });
  const coding = headerOf(request, 'content-encoding')?.toLowerCase() ?? 'identity';
  const json = bytes.length > 0 ? parse(await decode(bytes, coding, maxBytes)) : undefined;
  return { json, bytes };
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
