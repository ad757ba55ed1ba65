import { MetadataContext } from '@ctx/core';
import http, { ClientRequest } from 'node:http';
import https from 'node:https';
import { patch, type Method, type Undo } from '../patch.js';
import { announced, headerIn, linesOf, withLines } from './head.js';
import type { Sender } from './sender.js';
import { targetOf } from './target.js';

interface Start {
  readonly context: MetadataContext;
  readonly args: readonly unknown[];
}

interface Call {
  readonly context: MetadataContext;
  readonly url: string;
}

/**
 * Takes the context when a request is made, and adds it only as the head is written. It is never
 * among the request's own headers, which some clients copy to follow a redirect to any host.
 */
export function sendWithRequests({ beginCall, layer, isInForce }: Sender): Undo[] {
  // Null for a request that a wrapped client has settled.
  const CALL = Symbol('call');
  type Request = ClientRequest & { [CALL]?: Call | null };
  let starting: Start | undefined;

  function callOf(request: Request, start: Start | undefined): Call | null | undefined {
    if (request[CALL] !== undefined || !start) return request[CALL];
    const url = targetOf(request, start.args);
    return (request[CALL] = layer.isSettled(url, request) ? null : { context: start.context, url });
  }

  function begin(make: Method<unknown>, self: unknown, args: unknown[]): unknown {
    if (!isInForce()) return make.apply(self, args);
    const outer = starting;
    const start = (starting = { context: MetadataContext.current(), args });
    try {
      const request = make.apply(self, args);
      // A test double may give anything.
      if (request instanceof ClientRequest && request.path) callOf(request, start);
      return request;
    } finally {
      starting = outer;
    }
  }

  function storeHeader(store: Method<Request>, request: Request, args: unknown[]): unknown {
    // For get(), `Expect` and a list of headers, Node comes here before the request is returned.
    const call = callOf(request, starting);
    if (!call) return store.apply(request, args);
    const lines = linesOf(args[1]);
    if (!lines) return store.apply(request, args);
    let added: [string, string][] = [];
    try {
      const own = (name: string) => headerIn(lines, name);
      added = Object.entries(beginCall(call.context, () => call.url, own)?.headers ?? {});
    } catch (error) {
      // We may be in a pipe's write, where a throw would end the process.
      request.destroy(error as Error);
    }
    if (added.length > 0) args[1] = announced(withLines(request, lines, added));
    return store.apply(request, args);
  }

  return [
    ...[http, https].flatMap((module) => [
      patch(module, 'request', begin),
      patch(module, 'get', begin),
    ]),
    patch(ClientRequest.prototype, '_storeHeader', storeHeader),
  ];
}
