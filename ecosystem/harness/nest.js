import { MetadataContextModule } from '@ctx/nest';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';

/** Applies decorators to a member, which plain JavaScript has no syntax for. */
export function decorate({ prototype }, member, ...decorators) {
  const descriptor = Object.getOwnPropertyDescriptor(prototype, member);
  for (const decorator of decorators) decorator(prototype, member, descriptor);
}

/** Starts a Nest module on the trial's Express app. */
export async function mountNest({ app, atEnd }, { imports, ...members }) {
  function Root() {}
  Module({ imports: [MetadataContextModule.forRoot(), ...imports], ...members })(Root);
  const nest = await NestFactory.create(Root, new ExpressAdapter(app), { logger: ['error'] });
  atEnd(() => nest.close());
  return nest.init();
}
