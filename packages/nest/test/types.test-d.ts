import { Metadata, MetadataContextModule, MetadataScope } from '@ctx/nest';
import { ParseIntPipe } from '@nestjs/common';
import type { FastifyRequest } from 'fastify';

MetadataContextModule.forRoot({ derive: (request) => ({ site: request.headers.host }) });
MetadataContextModule.forRoot({ derive: ({ hostname }: FastifyRequest) => ({ site: hostname }) });
MetadataContextModule.forRootAsync({
  inject: ['hosts'],
  useFactory: async (hosts: string[]) => ({ destinations: hosts, existing: 'EXTEND' }),
});

// @ts-expect-error The option is called destinations.
MetadataContextModule.forRoot({ destination: [] });
// @ts-expect-error Only the platform's request has a hostname.
MetadataContextModule.forRoot({ gateways: { derive: (request) => ({ site: request.hostname }) } });

export class Processor {
  @MetadataScope((job: { context: Record<string, string[]> }) => job.context)
  process(
    _job: object,
    @Metadata('a', ParseIntPipe) _a: number,
    @Metadata('b', { all: true }) _b: string[],
  ): void {}
}
