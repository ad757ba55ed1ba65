import { ConfigurationError } from '@ctx/core';
import { checkOptionNames } from '@ctx/core/adapter';
import { AsyncResource } from 'node:async_hooks';
import type { Readable } from 'node:stream';
import { announcedLength, isWebStream, openChunks, type ByteSource } from './chunks.js';
import { StreamLimitError } from '../errors.js';
import { checkLimit } from '../options.js';
import { Side, sideOf } from './side.js';

/** @example const options: SplitOptions = { backpressure: 'new', maxLagBytes: 65_536 }; */
export interface SplitOptions {
  /** Which side sets the pace of the source. Default: `slowest`. */
  backpressure?: 'slowest' | 'fastest' | 'original' | 'new' | undefined;
  /** How many unread bytes a side may hold while the other side sets the pace. Default: 8 MiB. */
  maxLagBytes?: number | undefined;
  /** The announced length, for `readAll`. Default: the `Content-Length` of a Node message. */
  length?: number | undefined;
}

/** Whether the source is read, while both sides are open. */
const PACES = {
  // What `readAll` collects is held anyway, so the other side lags for free. Waiting could deadlock.
  slowest: (one: Side, other: Side) =>
    (one.waiting && (other.waiting || one.collecting)) || (other.waiting && other.collecting),
  fastest: (one: Side, other: Side) => one.waiting || other.waiting,
  original: (original: Side) => original.waiting,
  new: (_original: Side, added: Side) => added.waiting,
};

/**
 * Gives two independent streams, the original and a new one, that share the source's chunks. They
 * are web streams if the source is one. Read or cancel both.
 *
 * @example
 * const [original, copy] = split(req);
 * await Promise.all([pipeline(original, file), pipeline(copy, hash)]);
 */
export function split(
  source: ReadableStream<Uint8Array>,
  options?: SplitOptions,
): [original: ReadableStream<Uint8Array>, added: ReadableStream<Uint8Array>];
export function split(
  source: Readable | AsyncIterable<Uint8Array | string>,
  options?: SplitOptions,
): [original: Readable, added: Readable];
export function split(source: ByteSource, options: SplitOptions = {}): [ByteSource, ByteSource] {
  checkOptionNames(options, ['backpressure', 'maxLagBytes', 'length'], 'split()');
  const { backpressure = 'slowest', maxLagBytes = 8 * 2 ** 20 } = options;
  checkLimit(maxLagBytes, 'maxLagBytes');
  if (!Object.hasOwn(PACES, backpressure)) {
    const paces = Object.keys(PACES).join(', ');
    throw new ConfigurationError(`The option backpressure must be one of ${paces}.`);
  }
  const pace = PACES[backpressure];
  let reading = false;
  let ended = false;

  // Both bound, so that a side's listeners never run in the context of the other side's reader,
  // nor in that of whoever makes the source fail.
  const chunks = openChunks(source, AsyncResource.bind(fail));
  const onChange = AsyncResource.bind((reason?: unknown) => {
    if (ended) return;
    if (original.open || added.open) return void pump();
    ended = true;
    chunks.cancel(reason);
  });
  const length = options.length ?? sideOf(source)?.length ?? announcedLength(source);
  const original = new Side(isWebStream(source), length, onChange);
  const added = new Side(isWebStream(source), length, onChange);

  function isWanted(): boolean {
    return original.open && added.open ? pace(original, added) : original.waiting || added.waiting;
  }

  async function pump(): Promise<void> {
    if (reading) return;
    reading = true;
    try {
      while (!ended && isWanted()) {
        const chunk = (await chunks.read()) ?? null;
        if (chunk === null) ended = true;
        else if (chunk.length === 0) continue;
        deliver(original, 'original', chunk);
        deliver(added, 'new', chunk);
      }
    } catch (error) {
      fail(error);
      chunks.cancel(error);
    }
    reading = false;
  }

  function deliver(side: Side, name: string, chunk: Buffer | null): void {
    // One chunk of any size may wait: a side that keeps up is still a step behind at times.
    const lag = side.lagBytes > 0 && chunk ? side.lagBytes + chunk.length : 0;
    if (backpressure === 'slowest' || lag <= maxLagBytes) return side.offer(chunk);
    const message =
      `The ${name} side of a split fell more than ${maxLagBytes} bytes behind. ` +
      "Read it sooner, raise maxLagBytes, or use backpressure: 'slowest'.";
    side.fail(new StreamLimitError('CTX_LAG_EXCEEDED', message));
  }

  function fail(error: unknown): void {
    ended = true;
    original.fail(error);
    added.fail(error);
  }

  return [original.stream, added.stream];
}
