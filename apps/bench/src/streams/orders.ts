import { Readable } from 'node:stream';

export interface Order {
  id: number;
}

const CHUNK_BYTES = 65_536;

/** `count` records of about 230 bytes, each followed by `separator`. */
export function orders(count: number, separator: string): Buffer {
  const order = (id: number) => ({
    id,
    tenant: `tenant-${id % 97}`,
    customer: { name: id % 10 ? `Customer ${id}` : `Jürgen "${id}"`, email: `c${id}@shop.example` },
    items: [1, 2].map((n) => ({ sku: `SKU-${id * n}`, quantity: n, price: (id % 500) + 0.99 })),
    paid: id % 2 === 0,
    note: null,
  });
  return Buffer.from(
    Array.from({ length: count }, (_, id) => JSON.stringify(order(id)) + separator).join(''),
  );
}

/** The sum of the ids in `orders(count)`. */
export const idSum = (count: number): number => (count * (count - 1)) / 2;

/** As a file or socket gives bytes: 64 KiB at a time, each in new memory, from the event loop. */
export function streamOf(parts: readonly Buffer[]): Readable {
  function* cut() {
    for (const part of parts) {
      for (let at = 0; at < part.length; at += CHUNK_BYTES) {
        yield Buffer.from(part.subarray(at, at + CHUNK_BYTES));
      }
    }
  }
  const chunks = cut();
  return new Readable({
    read() {
      setImmediate(() => this.push(chunks.next().value ?? null));
    },
  });
}
