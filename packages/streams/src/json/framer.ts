import { isUtf8 } from 'node:buffer';
import * as faults from './faults.js';
import { quoteLargeIntegers } from './large-integers.js';
import { ValueScanner } from './value-scanner.js';

/** No record is complete in what has been fed. */
export const NONE: unique symbol = Symbol('none');

export interface FramerOptions {
  maxRecordBytes: number;
  maxDepth: number;
  unwrapArray: boolean;
  largeIntegers: 'round' | 'string';
}

/** What may come next, between records. */
type Expected = 'anything' | 'value' | 'first element' | 'element' | 'comma' | 'nothing';

const EMPTY: Buffer = Buffer.alloc(0);
const BOM = [0xef, 0xbb, 0xbf];
const LINE_FEED = 0x0a;
const [COMMA, OPEN, CLOSE, CLOSE_BRACE] = [0x2c, 0x5b, 0x5d, 0x7d];

/** Cuts chunks into records and parses them, one for each call of `next`. */
export class JsonFramer {
  readonly #options: FramerOptions;
  readonly #scanner: ValueScanner;
  #expected: Expected;
  #chunk = EMPTY;
  /** The offset of the chunk in the input, and the position in the chunk. */
  #base = 0;
  #at = 0;
  #count = 0;
  /** The offset of the record that is being read; -1 between records. */
  #start = -1;
  /** The bytes of that record from earlier chunks. */
  #held = EMPTY;
  #heldBytes = 0;
  #bomBytes = 0;
  #oneRecordALine = true;
  #lineEnd = -1;

  constructor(options: FramerOptions) {
    this.#options = options;
    this.#scanner = new ValueScanner(options.maxDepth);
    this.#expected = options.unwrapArray ? 'anything' : 'value';
  }

  /** Call when `next` has given `NONE`. */
  feed(chunk: Buffer): void {
    this.#base += this.#chunk.length;
    this.#chunk = chunk;
    this.#at = 0;
    this.#lineEnd = -1;
    for (let at = 0; this.#base + at < 2 && at < chunk.length; at++) {
      faults.checkEncoding(chunk[at] as number, this.#base + at);
    }
  }

  next(): unknown {
    if (this.#start >= 0) return this.#scanRecord();
    if (!this.#findRecord()) return NONE;
    this.#count++;
    this.#start = this.#base + this.#at;
    if (this.#expected === 'value' && this.#oneRecordALine) {
      const record = this.#parseLine();
      if (record !== NONE) return record;
    }
    this.#scanner.begin(this.#chunk[this.#at] as number);
    return this.#scanRecord();
  }

  /** Call at the end of the input. Gives a last record that only the end completes. */
  end(): unknown {
    const end = this.#base + this.#chunk.length;
    if (this.#bomBytes > 0) throw this.#notABom(end);
    if (this.#start < 0) {
      if (['anything', 'value', 'nothing'].includes(this.#expected)) return NONE;
      throw faults.arrayCutOff(end);
    }
    const bytes = this.#held.subarray(0, this.#heldBytes);
    const mistake = faults.brokenStart(this.#place(), bytes);
    if (mistake) throw mistake;
    if (this.#scanner.bare && this.#expected === 'value' && isWhole(bytes)) {
      return this.#parse(bytes, 0, bytes.length);
    }
    throw faults.cutOff(this.#place(), end);
  }

  /** Moves to the first byte of the next record, if the chunk has one. */
  #findRecord(): boolean {
    for (const chunk = this.#chunk; this.#at < chunk.length; this.#at++) {
      const byte = chunk[this.#at] as number;
      if (this.#bomBytes > 0 || byte === BOM[0]) this.#skipBom(byte);
      else if (byte === 0x20 || byte === 0x0a || byte === 0x0d || byte === 0x09) continue;
      else if (this.#startsRecord(byte)) return true;
    }
    return false;
  }

  /** Also between records, where joining files leaves one. */
  #skipBom(byte: number): void {
    if (byte !== BOM[this.#bomBytes]) throw this.#notABom(this.#base + this.#at);
    this.#bomBytes = (this.#bomBytes + 1) % BOM.length;
  }

  #notABom(offset: number): Error {
    return faults.strayByte(0xef, offset - this.#bomBytes, 'A JSON value belongs there.');
  }

  #startsRecord(byte: number): boolean {
    const expected = this.#expected;
    if (expected === 'nothing') {
      throw this.#stray(
        byte,
        'The array has ended. If each line is an array, set unwrapArray: false.',
      );
    }
    if (expected === 'anything' && byte === OPEN) this.#expected = 'first element';
    else if (byte === CLOSE && (expected === 'first element' || expected === 'comma')) {
      this.#expected = 'nothing';
    } else if (expected === 'comma') {
      if (byte !== COMMA) throw this.#stray(byte, 'A "," or "]" belongs there.');
      this.#expected = 'element';
    } else if (byte === COMMA || byte === CLOSE || byte === CLOSE_BRACE) {
      throw this.#stray(byte, 'A JSON value belongs there. Remove the extra comma or bracket.');
    } else {
      this.#expected = expected === 'anything' || expected === 'value' ? 'value' : 'comma';
      return true;
    }
    return false;
  }

  #stray(byte: number, advice: string): Error {
    return faults.strayByte(byte, this.#base + this.#at, advice);
  }

  /** NDJSON needs no scan: a line that is too short to pass a limit goes straight to the parser. */
  #parseLine(): unknown {
    // Remembered, or each record on a long line would search to its end again.
    if (this.#lineEnd < this.#at) {
      const found = this.#chunk.indexOf(LINE_FEED, this.#at);
      this.#lineEnd = found < 0 ? Infinity : found;
    }
    const end = this.#lineEnd;
    const { maxRecordBytes, maxDepth } = this.#options;
    if (end === Infinity) return NONE;
    if (end - this.#at > Math.min(maxRecordBytes, 2 * maxDepth)) return NONE;
    try {
      const record = this.#parse(this.#chunk, this.#at, end);
      this.#at = end + 1;
      return record;
    } catch {
      // The scan will either find the record's true end, or the fault.
      this.#oneRecordALine = false;
      return NONE;
    }
  }

  #scanRecord(): unknown {
    const { maxRecordBytes, maxDepth } = this.#options;
    const chunk = this.#chunk;
    const from = this.#at;
    const room = maxRecordBytes - this.#heldBytes;
    // A bare value that just fits is ended by the byte after it.
    const to = Math.min(chunk.length, from + room + (this.#scanner.bare ? 1 : 0));
    const end = this.#scanner.scan(chunk, from, to);
    this.#at = end < 0 ? to : end;
    if (end >= 0 && this.#heldBytes === 0 && !this.#scanner.tooDeep) {
      return this.#parse(chunk, from, end);
    }

    const bytes = this.#hold(chunk.subarray(from, this.#at));
    const tooLarge = end < 0 && chunk.length - from > room;
    if (tooLarge || this.#scanner.tooDeep) {
      const place = this.#place();
      throw (
        faults.brokenStart(place, bytes) ??
        (tooLarge ? faults.tooLarge(place, maxRecordBytes) : faults.tooDeep(place, maxDepth))
      );
    }
    return end < 0 ? NONE : this.#parse(bytes, 0, bytes.length);
  }

  /** Copies, since a view would keep its whole chunk alive. Gives all that is held. */
  #hold(part: Buffer): Buffer {
    const size = this.#heldBytes + part.length;
    if (size > this.#held.length) {
      const grown = Buffer.allocUnsafe(Math.max(size, 2 * this.#held.length));
      this.#held.copy(grown, 0, 0, this.#heldBytes);
      this.#held = grown;
    }
    this.#held.set(part, this.#heldBytes);
    this.#heldBytes = size;
    return this.#held.subarray(0, size);
  }

  #parse(bytes: Buffer, from: number, to: number): unknown {
    const text = bytes.toString(undefined, from, to);
    if (text.includes('\ufffd') && !isUtf8(bytes.subarray(from, to))) {
      throw faults.notUtf8(this.#place());
    }
    let record: unknown;
    try {
      record = JSON.parse(text);
    } catch (error) {
      throw faults.broken(this.#place(), text, error);
    }
    if (this.#options.largeIntegers === 'string') {
      // Only now: quotes would shift the offset of a mistake, and make a number valid as a key.
      const exact = quoteLargeIntegers(text);
      if (exact !== text) record = JSON.parse(exact);
    }
    this.#start = -1;
    this.#heldBytes = 0;
    return record;
  }

  #place(): faults.Place {
    return { number: this.#count, offset: this.#start };
  }
}

/** For the start of a valid bare value: `1.` and `tru` are not whole. */
function isWhole(bytes: Buffer): boolean {
  return /^(true|false|null)$|\d$/.test(bytes.toString());
}
