import { MissingMetadataError } from '@ctx/core';
import { grpcOutbound, holdScope, type OutboundOptions } from '@ctx/core/adapter';
import { hasInternals } from '@ctx/inlined/internals';
import type { ChannelInterface as Channel, Client, Metadata } from '@grpc/grpc-js';
import type { EventEmitter } from 'node:events';
import { scopeChannel, sendThroughChannel, type Setup } from './channel.js';
import { CLIENT } from './internals.js';
import { unsentCall } from './refusal.js';
import { originsOf } from './target.js';

type Method = (...args: unknown[]) => EventEmitter;
type Definition = Partial<{ path: string; requestStream: boolean; responseStream: boolean }>;

interface Internals {
  checkMetadataAndOptions?(): { metadata: Metadata };
}

const SETUP = Symbol.for('@ctx/grpc');

/** The methods that take a path and two codecs before the usual arguments. */
const GENERIC: Record<string, Definition> = {
  makeUnaryRequest: {},
  makeServerStreamRequest: { responseStream: true },
  makeClientStreamRequest: { requestStream: true },
  makeBidiStreamRequest: { requestStream: true, responseStream: true },
};

/**
 * Makes a client, or every client of a channel, send the context, and returns it. The callbacks and
 * events of a call run in the scope of the code that made the call. A second call does not wrap it
 * twice. If that call has options, they replace the earlier ones.
 *
 * @example const orders = withMetadataContext(new Orders('orders:50051', credentials));
 */
export function withMetadataContext<
  T extends Pick<Client, 'waitForReady' | 'close'> | Pick<Channel, 'getTarget' | 'close'>,
>(client: T, options?: OutboundOptions): T {
  const setup: Setup = { addContext: grpcOutbound(options) };
  if (Object.hasOwn(Object(client) as object, SETUP)) {
    if (options) Object.assign(Reflect.get(client, SETUP) as Setup, setup);
    return client;
  }
  if ('makeUnaryRequest' in Object(client)) hasInternals(client, CLIENT);
  // A client takes the Metadata of another copy of grpc-js for call options, so it is asked for its own.
  const blank = (client as Internals | undefined)?.checkMetadataAndOptions?.().metadata;
  if (blank) instrument(client, blank.constructor as typeof Metadata, setup);
  else if (isChannel(client)) sendThroughChannel(client, setup);
  else {
    throw new TypeError(
      'withMetadataContext() takes a client of @grpc/grpc-js: ' +
        'withMetadataContext(new Orders(address, credentials)). With nice-grpc, give it the ' +
        'channel. A server takes metadataContext().',
    );
  }
  return Object.defineProperty(client, SETUP, { value: setup });
}

const isChannel = (given: unknown): given is Channel => 'watchConnectivityState' in Object(given);

function instrument(client: object, OwnMetadata: typeof Metadata, setup: Setup): void {
  // From the base class: a service may have a method called getChannel.
  const owners = prototypesOf(client);
  const base = owners.findLast((owner) => Object.hasOwn(owner, 'getChannel')) as Client;
  const channel = base.getChannel.call(client);
  const origins = originsOf(channel);
  scopeChannel(channel);

  function wrap(name: string, at: number, { path: ownPath, responseStream }: Definition): void {
    const own = Object.hasOwn(client, name) ? (Reflect.get(client, name) as Method) : undefined;
    const prototype = Object.getPrototypeOf(client) as Record<string, Method>;
    function withContext(this: unknown, ...args: unknown[]): unknown {
      const given = args[at] instanceof OwnMetadata ? args[at] : undefined;
      const metadata = given ?? new OwnMetadata();
      const path = ownPath ?? String(args[0]);
      const urls = origins.map((origin) => origin + path);
      let sent: Metadata;
      try {
        sent = setup.addContext(metadata, urls);
      } catch (error) {
        if (!(error instanceof MissingMetadataError)) throw error;
        const callback = args.slice(at).find((arg) => typeof arg === 'function');
        // With neither a callback nor a stream to answer on, the app has promisified the method.
        if (!callback && !responseStream) return Promise.reject(error);
        return unsentCall(error, metadata, callback as (() => void) | undefined);
      }
      if (sent !== metadata) {
        args.length = Math.max(args.length, at);
        args.splice(at, given ? 1 : 0, sent);
      }
      // An interceptor may pass the answer on from a shared connection's callback.
      const scope = holdScope();
      if (args.length > at) scopeCallback(args);
      const call = (own ?? (prototype[name] as Method)).apply(this, args);
      // The app may have promisified the method in its place.
      if (typeof call?.emit !== 'function') return call;
      scope.bindEvents(call);
      if ('write' in call && 'end' in call) scopeWrites(call as Writer);
      return call;
    }
    // A generated method has its definition as members.
    const value = Object.assign(withContext, own ?? prototype[name]);
    const enumerable = !(name in GENERIC);
    Object.defineProperty(client, name, { value, enumerable, writable: true, configurable: true });
  }

  for (const [name, definition] of Object.entries(GENERIC)) {
    wrap(name, definition.requestStream ? 3 : 4, definition);
  }
  // These hold the generic methods of the base class, and so pass ours by.
  const generated = new Map<string, Definition>();
  for (const owner of owners) {
    for (const [name, { value }] of Object.entries(Object.getOwnPropertyDescriptors(owner))) {
      if (typeof value === 'function' && !generated.has(name)) generated.set(name, value as object);
    }
  }
  for (const [name, definition] of generated) {
    if (typeof definition.path === 'string')
      wrap(name, definition.requestStream ? 0 : 1, definition);
  }
}

function prototypesOf(object: object | null): object[] {
  return object ? [object, ...prototypesOf(Object.getPrototypeOf(object) as object | null)] : [];
}

function scopeCallback(args: unknown[]): void {
  const last = args.at(-1);
  if (typeof last === 'function') args[args.length - 1] = holdScope().bind(last as () => void);
}

type Writer = Record<'write' | 'end', (...args: unknown[]) => unknown>;

/** Several requests may write to one stream. */
function scopeWrites(stream: Writer): void {
  for (const name of ['write', 'end'] as const) {
    const method = stream[name];
    stream[name] = (...args) => (scopeCallback(args), method.apply(stream, args));
  }
}
