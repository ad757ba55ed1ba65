import { MetadataContext, PropagatedContext } from '@ctx/core';
import { NestFactory } from '@nestjs/core';
import { ClientProxy, ClientProxyFactory } from '@nestjs/microservices';
import { onTestFinished, vi } from 'vitest';
import { complaints, QUIET, rootModule } from '../nest-app.js';

export const HAS_PACKET_METADATA = 'createPacket' in ClientProxy.prototype;
export const TENANTS = ['A', 'B', 'C', 'D'];

export const as = (tenant, fn) => MetadataContext.run({ 'tenant-id': tenant }, fn);
export const tenant = () => MetadataContext.current().firstValue('tenant-id');

/** A microservice until the test ends, started in a scope that no handler may see. */
export async function startService(settings, metadata, root = rootModule(metadata)) {
  const logger = complaints();
  const app = await NestFactory.createMicroservice(root, { ...settings, ...QUIET, logger });
  await as('starter', () =>
    PropagatedContext.get()
      .plus(new Date())
      .propagate(() => app.listen()),
  );
  let closed;
  const close = () => (closed ??= repliesConfirmed(app).then(() => app.close()));
  onTestFinished(close);
  return { close, logger };
}

/** Before Nest 12, closing on a reply that RabbitMQ has yet to confirm is an unhandled rejection. */
function repliesConfirmed(app) {
  const { channel } = app.serverInstance ?? app.server;
  return vi.waitUntil(() => !channel?._unconfirmedMessages.length, {
    timeout: 20_000,
    interval: 2,
  });
}

export function clientOf(settings) {
  const client = ClientProxyFactory.create(settings);
  onTestFinished(() => client.close());
  return client;
}
