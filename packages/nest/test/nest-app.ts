import { MetadataContext } from '@ctx/core';
import { MetadataContextModule } from '@ctx/nest';
import { listen, seen } from '@ctx/testkit';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { onTestFinished } from 'vitest';

export const PLATFORMS = [
  { name: 'Express', adapter: () => new ExpressAdapter() },
  { name: 'Fastify', adapter: () => new FastifyAdapter() },
];

export const QUIET = { logger: false, abortOnError: false };
export const A = { 'tenant-id': 'A' };
export const B = { 'tenant-id': 'B' };
export const SEEN_A = { 'tenant-id': ['A'] };
export const SEEN_B = { 'tenant-id': ['B'] };

export const merge = (processes) => MetadataContext.mergeContext({ processes }, 'EXTEND');

/** Leaves the name of a stage in the context, and gives what is there by now. */
export function pass(stage) {
  merge(stage);
  return seen();
}

export function moduleOf({ configure, ...metadata }) {
  @Module(metadata)
  class TestModule {}
  if (configure) TestModule.prototype.configure = configure;
  return TestModule;
}

export function rootModule({ options, imports = [], ...metadata } = {}) {
  return moduleOf({ imports: [...imports, MetadataContextModule.forRoot(options)], ...metadata });
}

/** Starts an app on a free loopback port, until the test ends. */
export async function serve(app) {
  await app.init();
  await app.getHttpAdapter().getInstance().ready?.();
  const { port, close } = await listen(app.getHttpServer());
  onTestFinished(async () => {
    await close();
    await app.close();
  });
  return { app, port };
}

/** `main` stands for the app's main.ts. */
export async function startApp(platform, { main, logger = false, ...metadata } = {}) {
  const root = rootModule(metadata);
  const app = await NestFactory.create(root, platform.adapter(), { ...QUIET, logger });
  await main?.(app);
  return serve(app);
}

/** An app without a server, until the test ends. */
export async function startContext(root) {
  const app = await NestFactory.createApplicationContext(root, QUIET);
  onTestFinished(() => app.close());
  return app;
}

/** A logger that keeps warnings and errors. */
export function complaints() {
  const lines = [];
  // Nest 10 warns when a busy machine makes it slow to hash a module.
  const keep = (message) => /ms to serialize/.test(message) || lines.push(String(message));
  return { lines, log() {}, warn: keep, error: keep };
}
