import { HttpService } from '@nestjs/axios';
import { ExternalContextCreator } from '@nestjs/core';
import { ClientRMQ, ServerTCP } from '@nestjs/microservices';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { startService } from './microservices/service.js';
import { rootModule, startContext } from './nest-app.js';

function without(target, member) {
  const descriptor = Object.getOwnPropertyDescriptor(target, member);
  delete target[member];
  onTestFinished(() => void Object.defineProperty(target, member, descriptor));
}

function warnings() {
  const emitWarning = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
  return () => emitWarning.mock.calls.map(([message, { code }]) => `${code} ${message}`);
}

describe('a non-public member that is missing', () => {
  // Classes are hooked once, by the first app.
  it('is the only one to be named, and the app starts, where the context would just stop', async () => {
    const told = warnings();
    without(ClientRMQ.prototype, 'mergeHeaders');
    await startContext(rootModule());
    expect(told()).toEqual([
      expect.stringMatching(/^CTX_MISSING_INTERNAL.*"mergeHeaders" of ClientRMQ of @nestjs\/micro/),
    ]);
  });

  it('is named once for HttpService, which leaves the process-wide axios alone', async () => {
    const told = warnings();
    await startContext(rootModule());
    const axios = Reflect.get(new HttpService(), 'instance');
    // As a private field of the language would be, it is there to read, and not to find.
    const hidden = () => new Proxy(new HttpService(), { has: () => false });
    expect([hidden().axiosRef, hidden().axiosRef]).toEqual([axios, axios]);
    expect(Symbol.for('@ctx/axios') in axios).toBe(false);
    expect(told()).toEqual([expect.stringMatching(/"instance" of an HttpService/)]);
  });

  it('stops the start of a server whose messages could get the wrong context', async () => {
    const strategy = new ServerTCP({ host: '127.0.0.1', port: 0 });
    without(ServerTCP.prototype, 'handleMessage');
    await expect(startService({ strategy }, {})).rejects.toThrow(/"handleMessage" of ServerTCP/);
  });

  it('stops the start of an app whose interceptors cannot be reached', async () => {
    const { fromContainer } = ExternalContextCreator;
    vi.spyOn(ExternalContextCreator, 'fromContainer').mockImplementation((container) => {
      const contexts = fromContainer(container);
      delete contexts.interceptorsConsumer;
      return contexts;
    });
    await expect(startContext(rootModule())).rejects.toThrow(/"interceptorsConsumer".*update/);
  });
});
