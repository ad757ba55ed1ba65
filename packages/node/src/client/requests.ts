import { MetadataContext } from '@ctx/core';
import type { lowerLayer } from '@ctx/core/adapter';
import http, { Agent, ClientRequest } from 'node:http';
import https from 'node:https';
import { canSeeAgents, canWriteHeads } from '../internals.js';
import { patch, precede, type Method, type Undo } from '../patch.js';
import { keepWithCaller } from './callers.js';
import { announced } from './announce.js';
import { headerIn, linesOf, storeAgain, storeLines, withLines } from './head.js';
import { targetOf } from './target.js';

interface Start {
  readonly context: MetadataContext;
  readonly args: readonly unknown[];
}

interface Call {
  readonly context: MetadataContext;
  readonly url: string;
}

const addRequestOf = (agent: Agent): unknown => Reflect.get(agent, 'addRequest');

/**
 * Takes the context when a request is made, and adds it only as the head is written. It is never
 * among the request's own headers, which some clients copy to follow a redirect to any host.
 */
export function sendWithRequests(layer: ReturnType<typeof lowerLayer>): Undo[] {
  if (!canWriteHeads() || !canSeeAgents()) return [];
  // Null for a request that a wrapped client or a later instrument() has settled.
  const CALL = Symbol('call');
  type Request = ClientRequest & { [CALL]?: Call | null };
  const earlyHeads = new WeakMap<Request, unknown[]>();
  let starting: Start | undefined;

  function callOf(request: Request, start: Start | undefined): Call | null | undefined {
    if (request[CALL] !== undefined || !start) return request[CALL];
    const url = targetOf(request, start.args);
    return (request[CALL] = layer.isSettled(url, request) ? null : { context: start.context, url });
  }

  function begin(make: Method<unknown>, self: unknown, args: unknown[]): unknown {
    const outer = starting;
    const start = (starting = { context: MetadataContext.current(), args });
    try {
      const request = make.apply(self, args);
      // A test double may give anything.
      if (request instanceof ClientRequest && request.path) {
        callOf(request, start);
        keepWithCaller(request);
      }
      return request;
    } finally {
      starting = outer;
    }
  }

  /** For a `request` function that was taken from its module before us, as the AWS SDK's is. */
  function beginAtAgent(agent: Agent, args: unknown[]): void {
    const [request, options] = args as [Request & { agent?: Agent }, object];
    // Only a request's constructor is sure to call in its caller's scope, and with its own port.
    const isDirect = () =>
      request.agent === agent && addRequestOf(agent) === addRequestOf(Agent.prototype);
    if (request[CALL] === undefined && isDirect()) {
      const call = callOf(request, { context: MetadataContext.current(), args: [options] });
      const head = earlyHeads.get(request);
      if (call && head) storeAgain(request, head);
    }
  }

  function storeHeader(store: Method<Request>, request: Request, args: unknown[]): unknown {
    // For get(), `Expect` and a list of headers, Node comes here before the request is returned.
    const call = callOf(request, starting);
    if (call === undefined) earlyHeads.set(request, args);
    if (!call) return store.apply(request, args);
    const lines = linesOf(args[1]);
    if (!lines) return store.apply(request, args);
    let added: [string, string][] = [];
    try {
      const own = (name: string) => headerIn(lines, name);
      added = Object.entries(layer.beginCall(call.context, () => call.url, own)?.headers ?? {});
    } catch (error) {
      // We may be in a pipe's write, where a throw would end the process.
      request.destroy(error as Error);
    }
    if (added.length === 0) return store.apply(request, args);
    return storeLines(args[1], announced(withLines(request, lines, added)), (headers) =>
      store.apply(request, args.with(1, headers)),
    );
  }

  return [
    ...[http, https].flatMap((module) => [
      patch(module, 'request', begin),
      patch(module, 'get', begin),
    ]),
    precede(Agent.prototype, 'addRequest', beginAtAgent),
    patch(ClientRequest.prototype, '_storeHeader', storeHeader),
  ];
}
