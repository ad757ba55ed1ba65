import type { InboundOptions } from '@ctx/core/adapter';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { expect, onTestFinished } from 'vitest';
import { seen } from '../../fixtures/context.js';
import { send, type Reply, type Send, type TestRequest } from '../../fixtures/http.js';
import type { Skips } from '../skips.js';

/** The framework's request, of which the cases read only the headers. */
export interface AnyRequest {
  headers: object;
}

export interface Exchange {
  req: IncomingMessage;
  res: ServerResponse;
  /** What the framework's parser made of a request to `/json` or `/upload`. */
  body?: unknown;
}

export type Layer = (next: (error?: Error) => void, request: AnyRequest) => void;

/** An app that each adapter builds with its real framework, from these parts in this order. */
export interface TestApp {
  options?: InboundOptions<AnyRequest>;
  /** An async middleware, as authentication is. */
  guard?(): Promise<void> | void;
  /** A callback-style middleware, followed by the adapter's `restoreContext()`. */
  pool?(next: () => void): void;
  /** Callback-style middleware, each a layer of its own, with nothing of the adapter's between. */
  layers?: Layer[];
  /** Options for a second use of the adapter on the same request. */
  second?: InboundOptions<AnyRequest>;
  /**
   * Serves every path and method, and answers with a string or a Readable. `/json` is behind the
   * usual JSON parser, `/upload` behind the usual multipart one; other bodies are left unread. The
   * usual compression is on.
   */
  handle(exchange: Exchange): unknown;
  /** Called by the framework's error handler, which then answers as it does by default. */
  onError?(error: unknown): void;
}

export type InboundGroup =
  | 'reading'
  | 'limits'
  | 'scopes'
  | 'one connection'
  | 'pipelining'
  | 'request events'
  | 'body parsers'
  | 'error handlers'
  | 'streamed responses'
  | 'restoring'
  | 'layers'
  | 'a scope around next'
  | 'likely mistakes'
  | 'trust'
  | 'untrusted headers'
  | 'derive'
  | 'async derive'
  | 'required, where callers are trusted by default'
  | 'refusal headers'
  | 'required'
  | 'required by the request'
  | 'required on a preflight'
  | 'a full context'
  | 'echo'
  | 'echo after a merge'
  | 'second use';

export type Group = (name: InboundGroup, cases: () => void) => void;

export interface InboundAdapter {
  name: string;
  start(app: TestApp): Promise<{ port: number; close(): unknown }>;
  /** For a protocol other than HTTP/1.1. */
  send?: Send;
  skip?: Skips<InboundGroup>;
}

export interface RunningApp {
  port: number;
  send(request?: TestRequest): Promise<Reply>;
  /** The handler's answer, parsed; by default the context that it saw. */
  ask(headers?: TestRequest['headers'], request?: TestRequest): Promise<unknown>;
}

export type StartApp = (app?: Partial<TestApp>) => Promise<RunningApp>;

export function appStarter(adapter: InboundAdapter): StartApp {
  return async (app) => {
    const server = await adapter.start({ handle: () => JSON.stringify(seen()), ...app });
    onTestFinished(async () => void (await server.close()));
    const sendTo = (request?: TestRequest) => (adapter.send ?? send)(server.port, request);
    return {
      port: server.port,
      send: sendTo,
      async ask(headers, request) {
        const { status, text } = await sendTo({ ...request, headers });
        expect(status, text).toBeLessThan(300);
        return JSON.parse(text) as unknown;
      },
    };
  };
}

export function headerOf({ headers }: AnyRequest, name: string): string | undefined {
  if (headers instanceof Headers) return headers.get(name) ?? undefined;
  return (headers as Record<string, string | undefined>)[name];
}
