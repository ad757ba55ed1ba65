import type { Metadata, ServerInterceptor } from '@grpc/grpc-js';
import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import { cpuTime, serve } from '../contender.js';
import { FIELDS } from '../inputs.js';
import { connect, listen, type Orders } from './service.js';

interface Contender {
  interceptors?: ServerInterceptor[];
  wrap?(client: Orders): void;
  /** What the app itself must do to carry the fields. */
  forward?(from: Metadata, to: Metadata): void;
  tenant(metadata: Metadata): unknown;
}

const CONTENDERS: Record<string, () => Promise<Contender>> = {
  async ctx() {
    const { configure, MetadataContext } = await import('@ctx/core');
    const { metadataContext, withMetadataContext } = await import('@ctx/grpc');
    configure({ fields: FIELDS });
    return {
      interceptors: [metadataContext()],
      wrap: withMetadataContext,
      tenant: () => MetadataContext.current().firstValue('tenant-id'),
    };
  },

  async OpenTelemetry() {
    const { baggageValue, registerBaggage } = await import('../opentelemetry.js');
    const { GrpcInstrumentation } = await import('@opentelemetry/instrumentation-grpc');
    registerBaggage();
    new GrpcInstrumentation().enable();
    return { tenant: () => baggageValue('tenant-id') };
  },

  'no context': async () => ({
    forward: (from, to) => FIELDS.forEach((field) => to.set(field, from.get(field).join())),
    tenant: (metadata) => metadata.get('tenant-id')[0],
  }),
};

const [name = '', downstream] = process.argv.slice(2);
const contender = await CONTENDERS[name]?.();
assert(contender);
const { interceptors = [], wrap, forward, tenant } = contender;

const grpc = createRequire(import.meta.url)('@grpc/grpc-js') as typeof import('@grpc/grpc-js');
const client = connect(grpc, Number(downstream));
wrap?.(client);

const port = await listen(grpc, new grpc.Server({ interceptors }), (call, done) => {
  const metadata = new grpc.Metadata();
  forward?.(call.metadata, metadata);
  client.get('order', metadata, (error, got) =>
    done(error, `${String(tenant(call.metadata))} ${got}`),
  );
});
serve(port, cpuTime);
