import { MetadataContext, NoScopeError, PropagatedContext } from '@ctx/core';
import { runInRequestScope } from '@ctx/core/adapter';
import { AsyncResource } from 'node:async_hooks';
import { channel } from 'node:diagnostics_channel';
import type { IncomingMessage } from 'node:http';

/** Reads the context of one scope as it is by then; undefined for no scope. */
export type ScopeReader = () => MetadataContext | undefined;

export function activeContext(): MetadataContext | undefined {
  return PropagatedContext.exists() ? MetadataContext.current() : undefined;
}

/** Unlike `transferMetadataContext`, this sees what is merged later. */
export function followActiveScope(): ScopeReader {
  const resource = new AsyncResource('MetadataContextSpan');
  return () => resource.runInAsyncScope(activeContext);
}

/** An HTTP request, from before an adapter opens its scope. */
export class Arrival {
  /** What was active on the socket: the scope of `listen()`, or one that an earlier request left. */
  readonly inherited: ScopeReader = followActiveScope();
  #request: IncomingMessage | undefined;
  #last: MetadataContext | undefined;

  constructor(request: IncomingMessage) {
    this.#request = request;
  }

  /** The request's own context; undefined until an adapter has seen it. */
  context(): MetadataContext | undefined {
    if (!this.#request) return this.#last;
    try {
      return runInRequestScope(this.#request, MetadataContext.current);
    } catch (error) {
      if (error instanceof NoScopeError) return undefined;
      throw error;
    }
  }

  /** A span can outlive its request by far, and must not pin it. */
  release(): void {
    this.#last = this.context();
    this.#request = undefined;
  }
}

/**
 * Tells which request a server span is for: Node announces it in the same tick, just before.
 * `@ctx/node` does so again when the request has waited for `derive`.
 */
export class Arrivals {
  readonly #channels = [channel('http.server.request.start'), channel('ctx:request:resumed')];
  #latest: Arrival | undefined;

  readonly #note = (message: unknown): void => {
    this.#latest = new Arrival((message as { request: IncomingMessage }).request);
    queueMicrotask(() => this.take());
  };

  constructor() {
    for (const each of this.#channels) each.subscribe(this.#note);
  }

  take(): Arrival | undefined {
    const arrival = this.#latest;
    this.#latest = undefined;
    return arrival;
  }

  close(): void {
    for (const each of this.#channels) each.unsubscribe(this.#note);
  }
}
