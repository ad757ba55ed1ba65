/** Ends with `close()`, or with the block that declared it with `using`. Twice is harmless. */
export interface Closeable extends Disposable {
  close(): void;
}

export function closeable(close: () => void): Closeable {
  return { close, [Symbol.dispose]: close };
}
