import type { Duplex } from 'node:stream';

/**
 * Calls `takeTheRest` when the other side has closed or reset a socket, before anything else reacts.
 * A reader that is paused by then would otherwise never see the bytes that have already come.
 */
export function beforeEndOf(socket: Duplex, takeTheRest: (reset?: Error) => void): void {
  const { destroy } = socket;
  socket.prependListener('end', () => takeTheRest());
  // Node tells of a failed read only by destroying the socket, and its buffer with it.
  socket.destroy = (...args) => {
    const error: NodeJS.ErrnoException | undefined = args[0];
    if (error?.syscall === 'read' && !socket.destroyed) takeTheRest(error);
    return destroy.apply(socket, args);
  };
}
