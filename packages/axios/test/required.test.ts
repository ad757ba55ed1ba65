import { withMetadataContext } from '@ctx/axios';
import { MetadataContext, MissingMetadataError } from '@ctx/core';
import { startRecorder, useFields } from '@ctx/testkit';
import axios from 'axios';
import { describe, expect, it } from 'vitest';

const required = ['tenant-id'];

useFields();

describe.each(['http', 'fetch'])('required, with the %s adapter', (adapter) => {
  it('rejects a call with no context, no tenant or two, and sends only the one with a tenant', async () => {
    const server = await startRecorder();
    const http = withMetadataContext(axios.create({ adapter }), { required }).create();
    await expect(http.get(server.url)).rejects.toThrow(MissingMetadataError);
    for (const fields of [{ 'ab-variant': 'neon' }, { 'tenant-id': ['A', 'B'] }]) {
      const call = MetadataContext.run(fields, () => http.get(server.url));
      await expect(call).rejects.toThrow(MissingMetadataError);
    }
    await MetadataContext.run({ 'tenant-id': 'A' }, () => http.get(server.url));
    expect(server.fields()).toEqual([{ 'tenant-id': ['A'] }]);
  });

  it.each(['an interceptor', 'a transform'])('judges the URL that %s leaves', async (mover) => {
    const [listed, other] = await Promise.all([startRecorder(), startRecorder()]);
    const http = axios.create({ adapter });
    withMetadataContext(http, { required, destinations: [listed.url] });
    const move = (config) => Object.assign(config, { url: config.to });
    function transformRequest() {
      move(this);
    }
    if (mover === 'a transform') http.defaults.transformRequest = transformRequest;
    else http.interceptors.request.use(async (config) => move(config));
    await http.get(listed.url, { to: other.url });
    await expect(http.get(other.url, { to: listed.url })).rejects.toThrow(MissingMetadataError);
    expect([listed.fields(), other.fields()]).toEqual([[], [{}]]);
  });
});

it('takes required, and drops it, when options are given again', async () => {
  const server = await startRecorder();
  const http = withMetadataContext(withMetadataContext(axios.create()), { required });
  await expect(http.get(server.url)).rejects.toThrow(MissingMetadataError);
  await withMetadataContext(http, {}).get(server.url);
  expect(server.fields()).toEqual([{}]);
});
