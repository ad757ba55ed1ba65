/** Makes bytes of one source's chunks. Text may be cut between the two halves of a character. */
export class ChunkEncoder {
  #half = '';

  bytesOf(chunk: unknown, encoding?: BufferEncoding | null): Buffer {
    if (typeof chunk === 'string')
      return encoding ? Buffer.from(chunk, encoding) : this.#utf8(chunk);
    if (!ArrayBuffer.isView(chunk)) {
      throw new TypeError(
        'The source gave a chunk that is neither bytes nor text. Pass a byte stream.',
      );
    }
    const bytes = Buffer.isBuffer(chunk)
      ? chunk
      : Buffer.from(chunk.buffer, chunk.byteOffset, chunk.byteLength);
    const rest = this.rest();
    return rest ? Buffer.concat([rest, bytes]) : bytes;
  }

  /** What is still held back, for the source's end. */
  rest(): Buffer | undefined {
    const half = this.#half;
    this.#half = '';
    return half ? Buffer.from(half) : undefined;
  }

  #utf8(chunk: string): Buffer {
    const text = this.#half + chunk;
    this.#half = /[\ud800-\udbff]/.test(text.slice(-1)) ? text.slice(-1) : '';
    return Buffer.from(this.#half ? text.slice(0, -1) : text);
  }
}
