import type { Socket } from 'node:net';
import type * as Undici from 'undici';
import { ContinueFilter } from './continue-filter.js';
import { beforeEndOf } from './socket-end.js';

const CONNECT_TIMEOUT_MS = 10_000;

let undici: typeof Undici | undefined;

/** Not on import: undici installs its own global dispatcher unless Node's is there already. */
async function loadUndici(): Promise<void> {
  // Node's comes with the first web object.
  new Headers();
  undici = await import('undici');
}

const owners = new WeakMap<Socket, Connection>();
const scratch = Buffer.allocUnsafeSlow(65_536);

/** Lets a connection see its bytes before undici does, and spares Node a new buffer for each read. */
const onread = {
  buffer: scratch,
  callback(this: Socket, length: number): boolean {
    const chunk = Buffer.allocUnsafe(length);
    scratch.copy(chunk, 0, 0, length);
    const passed = owners.get(this)?.hear(chunk) ?? chunk;
    return passed.length === 0 || this.push(passed);
  },
};

/**
 * An upstream may refuse an upload and close without reading it. Node would destroy the socket at the
 * next write, with the answer unread. So that write never ends, and the reading side closes the socket.
 */
function outliveFailedWrites(socket: Socket): Socket {
  type Done = (error?: NodeJS.ErrnoException | null) => void;
  function unlessClosed(done: Done): Done {
    return (error) => {
      if (error?.code !== 'EPIPE' && error?.code !== 'ECONNRESET') done(error);
    };
  }
  const { _write: write, _writev: writev } = socket;
  socket._write = (chunk, encoding, done) =>
    write.call(socket, chunk, encoding, unlessClosed(done));
  socket._writev = (chunks, done) => writev?.call(socket, chunks, unlessClosed(done));
  return socket;
}

/** One undici client, which has one socket at a time, and what has been heard on that. */
export class Connection {
  readonly client: Undici.Client;
  readonly filter: ContinueFilter = new ContinueFilter();
  /** The socket has carried an earlier answer, and not a byte of the one that is due. */
  isStale = false;
  /** The call that is being answered. */
  call: { takeTheRest(reset?: Error): void } | undefined;
  #used = false;

  constructor(origin: string, timeoutMs: number, connector: Undici.buildConnector.connector) {
    this.client = new (undici as typeof Undici).Client(origin, {
      headersTimeout: timeoutMs,
      // Most answers come whole, so a call times only a body that it streams.
      bodyTimeout: 0,
      // No call is ever put behind another. With 1, undici spends a timer on each answer.
      pipelining: 2,
      connect: (target, done) => {
        this.#used = false;
        this.expectAnswer();
        // Left alone, undici checks the certificate against a preserved Host, which the caller
        // chooses. Without a name, the connector works it out from the origin.
        connector({ ...target, servername: undefined }, (...result) => {
          const [, socket] = result;
          if (socket) {
            owners.set(outliveFailedWrites(socket), this);
            beforeEndOf(socket, (reset) => this.call?.takeTheRest(reset));
          }
          done(...result);
        });
      },
    });
  }

  expectAnswer(): void {
    this.isStale = this.#used;
    this.filter.expectAnswer();
  }

  hear(chunk: Buffer): Buffer {
    this.#used = true;
    this.isStale = false;
    return this.filter.take(chunk);
  }
}

/**
 * The connections to one upstream. undici's own pool does not tell which one a call got, nor give a
 * new one on demand, and sending a request again takes both.
 */
export class Pool {
  readonly origin: string;
  readonly #timeoutMs: number;
  readonly #idle: Connection[] = [];
  #connector: Undici.buildConnector.connector | undefined;

  constructor(origin: string, timeoutMs: number) {
    this.origin = origin;
    this.#timeoutMs = timeoutMs;
  }

  /** A promise only until undici has been loaded. */
  loading(): Promise<void> | undefined {
    return undici ? undefined : loadUndici();
  }

  take(): Connection {
    return this.#idle.pop() ?? this.open();
  }

  open(): Connection {
    const timeout = Math.min(this.#timeoutMs, CONNECT_TIMEOUT_MS);
    this.#connector ??= (undici as typeof Undici).buildConnector({ timeout, onread });
    const connection = new Connection(this.origin, this.#timeoutMs, this.#connector);
    connection.client.on('disconnect', () => {
      const at = this.#idle.indexOf(connection);
      if (at >= 0) this.#idle.splice(at, 1);
    });
    return connection;
  }

  release(connection: Connection): void {
    connection.call = undefined;
    this.#idle.push(connection);
  }
}
