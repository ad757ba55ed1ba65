import { startBroker, type Broker } from '@ctx/testkit/broker';
import { fork, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { constants } from 'node:os';

const START_MS = 60_000;
const STOP_MS = 3000;

export interface ServiceOptions<Message> {
  script: URL;
  env: Record<string, string>;
  execArgv?: string[];
  onMessage(message: Message): void;
}

export interface Service {
  readonly pid: number;
  /** 0 for a service that does not listen. */
  readonly port: number;
  send(message: object): void;
  stop(signal?: 'SIGTERM' | 'SIGKILL'): Promise<void>;
}

export class ServiceError extends Error {
  override readonly name = 'ServiceError';
  readonly code = 'SERVICE_FAILED';
}

/** A broker and some services, as child processes that stop together. */
export class Fleet {
  readonly #children = new Set<ChildProcess>();
  readonly #dismissed = new WeakSet<ChildProcess>();
  readonly #failure = new AbortController();
  #broker: Promise<Broker> | undefined;
  #stopped = false;

  /** Rejects when a service ends that was not told to. */
  readonly failed: Promise<never> = once(this.#failure.signal, 'abort').then(() => {
    throw this.#failure.signal.reason;
  });

  /** The value of `KAFKA_BROKERS` for the services. */
  async brokers(): Promise<string> {
    return (await (this.#broker ??= startBroker())).brokers.join();
  }

  /** Resolves when the service says that it is ready. */
  start<Message>(name: string, options: ServiceOptions<Message>): Promise<Service> {
    if (this.#stopped) return Promise.reject(new ServiceError(`Too late to start ${name}.`));
    const child = fork(options.script, {
      env: { ...process.env, ...CLEAN_ENV, ...options.env },
      execArgv: options.execArgv ?? [],
      stdio: ['ignore', 'pipe', 'pipe', 'ipc'],
    });
    this.#children.add(child);

    let output = '';
    for (const stream of [child.stdout, child.stderr]) {
      stream?.on('data', (chunk: Buffer) => (output = (output + chunk.toString()).slice(-4000)));
    }
    const fail = (what: string) =>
      this.#failure.abort(new ServiceError(`The service ${name} ${what}.\n${output}`.trim()));
    const deadline = setTimeout(fail, START_MS, `was not ready after ${START_MS / 1000} s`);
    child.on('error', (error) => fail(`failed: ${error.message}`));
    child.once('close', (code, signal) => {
      clearTimeout(deadline);
      this.#children.delete(child);
      // Ctrl-C ends a service that is still loading, and we may hear of that before the signal.
      if (signal === 'SIGINT') process.emit(signal, signal);
      else if (!this.#dismissed.has(child)) fail(`ended with ${signal ?? `exit code ${code}`}`);
    });

    return new Promise((resolve) => {
      child.on('message', (message: { ready?: { port?: number } }) => {
        if (!message.ready) return options.onMessage(message as Message);
        clearTimeout(deadline);
        resolve({
          pid: child.pid ?? 0,
          port: message.ready.port ?? 0,
          send: (request) => void child.send(request),
          stop: (signal) => this.#dismiss(child, signal),
        });
      });
    });
  }

  async stop(): Promise<void> {
    this.#stopped = true;
    await Promise.all([...this.#children].map((child) => this.#dismiss(child)));
    await (await this.#broker?.catch(() => undefined))?.stop();
  }

  async #dismiss(child: ChildProcess, signal: NodeJS.Signals = 'SIGTERM'): Promise<void> {
    if (!this.#children.has(child)) return;
    this.#dismissed.add(child);
    const deadline = setTimeout(() => child.kill('SIGKILL'), STOP_MS);
    child.kill(signal);
    await once(child, 'close');
    clearTimeout(deadline);
  }
}

/** What the user's shell sets for other programs must not steer these. */
const CLEAN_ENV = {
  PORT: '0',
  METADATA_DESTINATIONS: '127.0.0.1',
  KAFKAJS_NO_PARTITIONER_WARNING: '1',
  NO_COLOR: '1',
};

/** Runs `main` until it ends, a service fails or a signal comes, and stops the fleet. Gives the exit code. */
export async function withFleet(main: (fleet: Fleet) => Promise<number>): Promise<number> {
  const fleet = new Fleet();
  const interrupted = new Promise<number>((resolve) => {
    for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
      process.on(signal, () => resolve(128 + constants.signals[signal]));
    }
  });
  try {
    return await Promise.race([interrupted, fleet.failed, main(fleet)]);
  } catch (error) {
    console.error(error instanceof Error ? error.message : error);
    return 1;
  } finally {
    await fleet.stop();
  }
}
