import { MetadataContext } from '@ctx/core';
import session, { type SessionData } from 'express-session';
import { MessageChannel, type MessagePort } from 'node:worker_threads';
import { record } from './witness.js';

const requestId = () => MetadataContext.current().firstValue('request-id');

/** Calls back as a memcached store does: from one connection, which the first request opens. */
export class SharedConnectionStore extends session.Store {
  readonly #waiting: (() => void)[] = [];
  #connection: MessagePort | undefined;

  get(_id: string, callback: (error: null, data: SessionData) => void): void {
    this.#ask(() => callback(null, { cookie: { originalMaxAge: null } }));
  }

  set(_id: string, _data: SessionData, callback?: () => void): void {
    this.#ask(() => callback?.());
  }

  destroy(_id: string, callback?: () => void): void {
    this.#ask(() => callback?.());
  }

  #ask(answer: () => void): void {
    const asker = requestId();
    this.#waiting.push(() => {
      if (requestId() !== asker) record('happened', 'session callback in another context');
      answer();
    });
    (this.#connection ??= this.#connect()).postMessage(null);
  }

  #connect(): MessagePort {
    const { port1, port2 } = new MessageChannel();
    port2.on('message', () => this.#waiting.shift()?.()).unref();
    return port1;
  }
}
