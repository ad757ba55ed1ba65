import type { Socket } from 'node:net';
import type { Exchange } from './exchange.js';

// Longer than the minute for which load balancers keep a connection, so that they close it first.
export const KEEP_ALIVE_MS = 75_000;
const LINGER_MS = 1000;
// Counted and not timed, so that a busy process has read what was sent before it decides.
const QUIET_SWEEPS = 15;

interface Connection {
  /** More than one if the caller pipelines. */
  open: Exchange[];
  traffic: number;
  quietSweeps: number;
}

/** The callers' connections, and what is under way on each. */
export class Connections {
  readonly #all = new Map<Socket, Connection>();
  #draining = false;
  // Node would set and clear a timer for each request.
  #sweeps: NodeJS.Timeout | undefined;

  add(socket: Socket): void {
    const connection: Connection = { open: [], traffic: 0, quietSweeps: 0 };
    this.#all.set(socket, connection);
    if (!this.#sweeps) this.#closeWhenIdleFor(KEEP_ALIVE_MS);
    socket.on('close', () => {
      this.#all.delete(socket);
      // Node tells a pipelined response, which has no socket yet, nothing.
      for (const exchange of connection.open.splice(0)) exchange.closed();
    });
  }

  begin(exchange: Exchange): void {
    const open = this.#all.get(exchange.req.socket)?.open ?? [];
    open.push(exchange);
    exchange.res.on('close', () => {
      const at = open.indexOf(exchange);
      if (at < 0) return;
      if (at === open.length - 1) open.pop();
      else open.splice(at, 1);
      exchange.closed();
    });
    if (this.#draining) exchange.stop();
  }

  /** The exchange whose request came last, if it is not over. */
  latestOn(socket: Socket): Exchange | undefined {
    return this.#all.get(socket)?.open.at(-1);
  }

  /**
   * Ends each connection with its next answer. One that is idle gets a second to ask again: closing
   * it at once would reset a request that is already on its way.
   */
  async drain(timeoutMs: number): Promise<void> {
    this.#draining = true;
    const sockets = [...this.#all.keys()];
    const closed = sockets.map((socket) => new Promise((done) => socket.once('close', done)));
    for (const socket of sockets) this.latestOn(socket)?.stop();
    this.#closeWhenIdleFor(LINGER_MS);
    const deadline = setTimeout(() => sockets.forEach((socket) => socket.destroy()), timeoutMs);
    await Promise.all(closed);
    clearInterval(this.#sweeps);
    clearTimeout(deadline);
  }

  #closeWhenIdleFor(ms: number): void {
    clearInterval(this.#sweeps);
    for (const connection of this.#all.values()) connection.quietSweeps = 0;
    this.#sweeps = setInterval(() => this.#sweep(), ms / QUIET_SWEEPS).unref();
  }

  #sweep(): void {
    for (const [socket, connection] of this.#all) {
      const traffic = socket.bytesRead + socket.bytesWritten;
      const isBusy = connection.open.some((exchange) => !(this.#draining && exchange.isWebSocket));
      if (isBusy || traffic !== connection.traffic) connection.quietSweeps = 0;
      else if (++connection.quietSweeps >= QUIET_SWEEPS) socket.destroy();
      connection.traffic = traffic;
    }
  }
}
