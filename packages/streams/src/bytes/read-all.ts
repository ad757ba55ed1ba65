import { checkOptionNames } from '@ctx/core/adapter';
import { announcedLength, openChunks, type ByteSource } from './chunks.js';
import { StreamLimitError } from '../errors.js';
import { checkLimit } from '../options.js';
import { sideOf } from './side.js';

/** @example const options: ReadAllOptions = { maxBytes: 65_536 }; */
export interface ReadAllOptions {
  /** The most bytes to read. Default: 1 MiB. */
  maxBytes?: number | undefined;
  /** The announced length. Default: that of the split, or the `Content-Length` of a Node message. */
  length?: number | undefined;
}

/**
 * Reads a stream, such as one side of a split, into one Buffer. If the stream is larger than
 * `maxBytes`, it stops reading and rejects with `StreamLimitError`. If the announced length is too
 * large, it rejects before it reads anything.
 *
 * @example const event = JSON.parse(String(await readAll(copy, { maxBytes: 65_536 })));
 */
export async function readAll(source: ByteSource, options: ReadAllOptions = {}): Promise<Buffer> {
  checkOptionNames(options, ['maxBytes', 'length'], 'readAll()');
  const { maxBytes = 2 ** 20 } = options;
  checkLimit(maxBytes, 'maxBytes');
  const chunks = openChunks(source);
  const side = sideOf(source);
  const length = options.length ?? side?.length ?? announcedLength(source) ?? 0;
  const tooLarge = (body: string) =>
    new StreamLimitError(
      'CTX_BODY_TOO_LARGE',
      `${body} passes the limit of ${maxBytes} bytes. Send less, or raise maxBytes.`,
    );

  try {
    if (length > maxBytes) throw tooLarge(`The announced body of ${length} bytes`);
    if (side) side.collecting = true;
    const parts: Buffer[] = [];
    let size = 0;
    for (let chunk; (chunk = await chunks.read()); parts.push(chunk)) {
      size += chunk.length;
      if (size > maxBytes) throw tooLarge('The body');
    }
    return Buffer.concat(parts, size);
  } catch (error) {
    chunks.cancel(error);
    throw error;
  }
}
