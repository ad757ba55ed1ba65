declare global {
  // Merges with the real one, and stands in where there is no @types/node and no disposable lib.
  // eslint-disable-next-line @typescript-eslint/no-empty-object-type
  interface Disposable {}
}

/**
 * Something to undo later, with `close()` or at the end of the block that declared it with `using`.
 * Closing it twice is harmless.
 */
export interface Closeable extends Disposable {
  close(): void;
}

export function closeable(close: () => void): Closeable {
  return { close, [Symbol.dispose]: close };
}
