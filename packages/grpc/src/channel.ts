import { MissingMetadataError } from '@ctx/core';
import { holdScope, type grpcOutbound } from '@ctx/core/adapter';
import { hasInternals } from '@ctx/inlined/internals';
import type { ChannelInterface as Channel, Metadata } from '@grpc/grpc-js';
import { CALL } from './internals.js';
import { unsentStatus } from './refusal.js';
import { originsOf } from './target.js';

export interface Setup {
  addContext: ReturnType<typeof grpcOutbound>;
}

const READY = 2;
const SCOPED = Symbol.for('@ctx/grpc/channel');

/**
 * Has a channel answer each call in the scope that made it, so that interceptors hear it there too.
 * It adds no fields: other clients may share the channel.
 */
export function scopeChannel(channel: Channel): void {
  if (SCOPED in channel) return;
  Object.defineProperty(channel, SCOPED, {});
  const { createCall, getConnectivityState, watchConnectivityState } = channel;
  // A connection outlives the request that happens to open it, and starts the calls that wait.
  const outside = holdScope('none');
  let isCallChecked = false;

  channel.getConnectivityState = (...args) => outside.apply(getConnectivityState, channel, args);
  channel.watchConnectivityState = (state, deadline, callback) =>
    watchConnectivityState.call(channel, state, deadline, holdScope().bind(callback));

  channel.createCall = (...args) => {
    const scope = holdScope();
    const call = createCall.apply(channel, args);
    isCallChecked ||= hasInternals(call, CALL);
    const { start, sendMessageWithContext } = call;
    const startInScope: typeof start = (metadata, listener) => {
      const isReady = getConnectivityState.call(channel, false) === READY;
      (isReady ? scope : outside).apply(start, call, [
        metadata,
        {
          onReceiveMetadata: (got) => scope.apply(listener.onReceiveMetadata, listener, [got]),
          onReceiveMessage: (got) => scope.apply(listener.onReceiveMessage, listener, [got]),
          onReceiveStatus: (got) => scope.apply(listener.onReceiveStatus, listener, [got]),
        },
      ]);
    };
    const sendInScope: typeof sendMessageWithContext = (context, message) => {
      const { callback } = context;
      const scoped = callback && { ...context, callback: scope.bind(callback) };
      sendMessageWithContext.call(call, scoped ?? context, message);
    };
    // Named first: V8 puts a function literal that is assigned straight to a property into old
    // space, where it would keep its whole call alive until a full collection.
    call.start = startInScope;
    call.sendMessageWithContext = sendInScope;
    return call;
  };
}

/** For a library that shows no client of grpc-js, such as nice-grpc: all of a channel's calls send. */
export function sendThroughChannel(channel: Channel, setup: Setup): void {
  scopeChannel(channel);
  const origins = originsOf(channel);
  const { createCall } = channel;
  channel.createCall = (path, ...rest) => {
    const call = createCall.call(channel, path, ...rest);
    const { start } = call;
    const urls = origins.map((origin) => origin + path);
    // An interceptor may start the call from a shared connection's callback.
    call.start = holdScope().bind((metadata: Metadata, listener: Parameters<typeof start>[1]) => {
      try {
        start.call(call, setup.addContext(metadata, urls), listener);
      } catch (error) {
        if (!(error instanceof MissingMetadataError)) throw error;
        // A channel can fail a call only with a status, and tells none to a call that never started.
        const status = unsentStatus(error, metadata);
        call.cancelWithStatus(status.code, status.details);
        process.nextTick(() => listener.onReceiveStatus(status));
      }
    });
    return call;
  };
}
