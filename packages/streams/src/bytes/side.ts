import { Readable } from 'node:stream';

/** How a side hands chunks to its stream. */
interface Outlet {
  stream: Readable | ReadableStream<Uint8Array>;
  push(chunk: Buffer | null): void;
  fail(error: unknown): void;
}

/**
 * One side of a split. Its stream has no buffer of its own: Node would join the chunks in one,
 * which copies them, and the lag could not be counted.
 */
export class Side {
  /** Its reader waits for a chunk. */
  waiting = false;
  /** It has neither failed nor given up. */
  open = true;
  /** `readAll` reads it. */
  collecting = false;
  lagBytes = 0;
  readonly length: number | undefined;
  readonly #outlet: Outlet;
  readonly #onChange: (reason?: unknown) => void;
  #arriving: (Buffer | null)[] = [];
  /** In reverse, as shift() is slow on a long array. */
  #leaving: (Buffer | null)[] = [];

  constructor(web: boolean, length: number | undefined, onChange: (reason?: unknown) => void) {
    this.length = length;
    this.#onChange = onChange;
    const read = () => this.#read();
    const giveUp = (reason: unknown) => this.#giveUp(reason);
    this.#outlet = (web ? webOutlet : nodeOutlet)(read, giveUp);
    (this.stream as SideStream)[SIDE] = this;
  }

  get stream(): Readable | ReadableStream<Uint8Array> {
    return this.#outlet.stream;
  }

  /** `null` is the end. */
  offer(chunk: Buffer | null): void {
    if (!this.open) return;
    if (this.waiting) {
      this.waiting = false;
      this.#outlet.push(chunk);
    } else {
      this.#arriving.push(chunk);
      this.lagBytes += chunk?.length ?? 0;
    }
  }

  fail(error: unknown): void {
    if (!this.open) return;
    this.#giveUp(error);
    this.#outlet.fail(error);
  }

  #read(): void {
    if (this.#leaving.length === 0) {
      [this.#leaving, this.#arriving] = [this.#arriving.reverse(), this.#leaving];
    }
    const chunk = this.#leaving.pop();
    if (chunk === undefined) {
      this.waiting = true;
      this.#onChange();
    } else {
      this.lagBytes -= chunk?.length ?? 0;
      this.#outlet.push(chunk);
    }
  }

  #giveUp(reason: unknown): void {
    if (!this.open) return;
    this.open = this.waiting = false;
    this.#arriving = [];
    this.#leaving = [];
    this.#onChange(reason);
  }
}

const SIDE = Symbol.for('@ctx/streams/side');
type SideStream = { [SIDE]?: Side };

export function sideOf(stream: object): Side | undefined {
  return (stream as SideStream | null)?.[SIDE];
}

function nodeOutlet(read: () => void, giveUp: (reason: unknown) => void): Outlet {
  const stream = new Readable({
    highWaterMark: 0,
    read,
    destroy(error, done) {
      giveUp(error ?? undefined);
      done(error);
    },
  });
  // A side may fail before its reader comes. That must not end the process; the reader still hears.
  stream.on('error', () => {});
  return {
    stream,
    push(chunk) {
      const before = stream.readableLength;
      stream.push(chunk);
      // A decoder keeps part of a character to itself, and with no buffer to fill Node asks no more.
      if (chunk && stream.readableEncoding && stream.readableLength === before) {
        process.nextTick(() => stream.read(0));
      }
    },
    fail: (error) => stream.destroy((error ?? new Error('The source failed.')) as Error),
  };
}

function webOutlet(pull: () => void, cancel: (reason: unknown) => void): Outlet {
  let controller: ReadableStreamDefaultController<Uint8Array>;
  return {
    stream: new ReadableStream<Uint8Array>(
      { start: (given) => void (controller = given), pull, cancel },
      { highWaterMark: 0 },
    ),
    push: (chunk) => (chunk ? controller.enqueue(chunk) : controller.close()),
    fail: (error) => controller.error(error),
  };
}
