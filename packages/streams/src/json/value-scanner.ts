const QUOTE = 0x22;
const BACKSLASH = 0x5c;

/** The bytes that end a number, `true`, `false` or `null`. */
const DELIMITERS = new Uint8Array(256);
for (const byte of Buffer.from(' \t\r\n,[]{}"')) DELIMITERS[byte] = 1;

/** Finds where one JSON value ends, across chunks. Whether it is valid is for `JSON.parse` to say. */
export class ValueScanner {
  /** It has no closing character: only what follows it shows that it is complete. */
  bare = false;
  tooDeep = false;
  readonly #maxDepth: number;
  #depth = 0;
  #inString = false;
  /** 1 when the last chunk ended in the backslash of an escape. */
  #skip = 0;

  constructor(maxDepth: number) {
    this.#maxDepth = maxDepth;
  }

  begin(firstByte: number): void {
    this.bare = firstByte !== QUOTE && firstByte !== 0x7b && firstByte !== 0x5b;
  }

  /** The position after the value or the bracket that is too deep; -1 if there is none before `to`. */
  scan(bytes: Buffer, from: number, to: number): number {
    if (this.bare) {
      for (let at = from; at < to; at++) if (DELIMITERS[bytes[at] as number]) return at;
      return -1;
    }
    let depth = this.#depth;
    let inString = this.#inString;
    let at = from + this.#skip;
    let end = -1;
    while (at < to && end < 0) {
      if (inString) {
        do {
          const byte = bytes[at++];
          if (byte === QUOTE) {
            inString = false;
            if (depth === 0) end = at;
            break;
          }
          if (byte === BACKSLASH) at++;
        } while (at < to);
        continue;
      }
      const byte = bytes[at++] as number;
      if (byte === QUOTE) inString = true;
      // The bit 0x20 is all that tells [ from { and ] from }.
      else if ((byte | 0x20) === 0x7b) {
        if (++depth <= this.#maxDepth) continue;
        this.tooDeep = true;
        end = at;
      } else if ((byte | 0x20) === 0x7d && --depth === 0) end = at;
    }
    this.#depth = depth;
    this.#inString = inString;
    this.#skip = at > to ? 1 : 0;
    return end;
  }
}
