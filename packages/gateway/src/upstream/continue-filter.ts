const STATUS_END = 'HTTP/1.1 100'.length;
const ONE = '1'.charCodeAt(0);
const INTERIM = /^HTTP\/1\.\d 1(?!01)\d\d/;
const LONGEST_HEAD = 16_384;

/**
 * Takes `100 Continue` out of what an upstream sends. It may come unasked (RFC 9110, 15.2), and
 * undici has no option but to fail the call for it.
 */
export class ContinueFilter {
  #beforeAnswer = false;
  #held: Buffer | undefined;
  /** The first bytes of the final answer. */
  start: Buffer | undefined;

  /** Call when a request is sent. */
  expectAnswer(): void {
    this.#beforeAnswer = true;
    this.#held = this.start = undefined;
  }

  /** Gives the bytes to pass on, which may be none yet. */
  take(chunk: Buffer): Buffer {
    if (!this.#beforeAnswer) return chunk;
    let rest = this.#held ? Buffer.concat([this.#held, chunk]) : chunk;
    const passed: Buffer[] = [];
    while (rest.length >= STATUS_END) {
      const status = rest[STATUS_END - 3] === ONE ? rest.toString('latin1', 0, STATUS_END) : '';
      const end = status && INTERIM.test(status) ? rest.indexOf('\r\n\r\n') : undefined;
      if (end === -1 && rest.length < LONGEST_HEAD) break;
      if (end === undefined || end === -1) {
        this.#beforeAnswer = false;
        this.start = rest;
        return passed.length > 0 ? Buffer.concat([...passed, rest]) : rest;
      }
      // The others tell undici that the upstream is still at work.
      if (!status.endsWith('100')) passed.push(rest.subarray(0, end + 4));
      rest = rest.subarray(end + 4);
    }
    this.#held = rest;
    return Buffer.concat(passed);
  }
}
