import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, it } from 'vitest';

const PROGRAM = `
  import { MetadataContext } from '@ctx/core';
  import { metadataContext, withMetadataContext } from '@ctx/grpc';
  import grpc from '@grpc/grpc-js';

  const same = (bytes) => bytes;
  const server = new grpc.Server({ interceptors: [metadataContext({ trust: ['tenant-id'] })] });
  server.register('/test.Service/Ask', (call, done) => done(null, call.request), same, same, 'unary');
  const port = await new Promise((resolve) =>
    server.bindAsync('127.0.0.1:0', grpc.ServerCredentials.createInsecure(), (_, port) => resolve(port)));
  const client = withMetadataContext(new grpc.Client('127.0.0.1:' + port, grpc.credentials.createInsecure()));
  const ask = (metadata = new grpc.Metadata()) => new Promise((resolve) =>
    client.makeUnaryRequest('/test.Service/Ask', same, same, Buffer.from('x'), metadata, resolve));

  await MetadataContext.run({ 'tenant-id': '東京', processes: 'p1' }, ask);
  await ask(grpc.Metadata.fromHttp2Headers({ tenant_id: 'A' }));
  client.close();
  server.tryShutdown(() => {});`;

it('traces what each call carries, and what the server makes of it', async () => {
  const { stderr } = await promisify(execFile)(
    process.execPath,
    ['--input-type=module', '-e', PROGRAM],
    {
      cwd: import.meta.dirname,
      env: { ...process.env, NODE_DEBUG: 'ctx', METADATA_FIELDS: 'tenant-id,processes' },
    },
  );
  const call = 'call to "http://127.0.0.1/test.Service/Ask"';
  const request = 'request "gRPC /test.Service/Ask"';
  expect(stderr.replace(/(127\.0\.0\.1):\d+/g, '$1').match(/(call to|request) ".*/g)).toEqual([
    `${call}: carries tenant-id="東京" processes="p1"`,
    `${request}: read tenant-id="東京"; no value for processes; trust removed processes`,
    `${call}: carries nothing: it was made outside any scope`,
    `${request}: read nothing; no value for tenant-id, processes; the header "tenant_id" is not the field tenant-id`,
  ]);
});
