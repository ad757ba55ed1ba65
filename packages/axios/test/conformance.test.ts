import { withMetadataContext } from '@ctx/axios';
import { describeOutbound } from '@ctx/testkit';
import axios from 'axios';
import { Agent } from 'node:http';
import { Readable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import * as undici from 'undici';
import { onTestFinished } from 'vitest';

async function* pieces(observe) {
  for (let piece = 0; piece < 4; piece++) {
    observe('body');
    yield await sleep(1, Buffer.alloc(10));
  }
}

function provokeCallbacks(adapter) {
  const httpAgent = new Agent({ keepAlive: true, maxSockets: 1 });
  onTestFinished(() => httpAgent.destroy());
  const dispatcher = new undici.Agent({ connections: 1 });
  onTestFinished(() => dispatcher.destroy());
  const http = withMetadataContext(
    axios.create({ adapter, httpAgent, fetchOptions: { dispatcher } }),
  );
  http.interceptors.request.use(async (config) => (config.observe('request'), config));
  http.interceptors.response.use((response) => (response.config.observe('response'), response));
  return async (url, observe) => {
    const body = () => Readable.from(pieces(observe), { objectMode: false });
    const config = {
      observe,
      transformRequest: (data) => (observe('transformRequest'), data),
      transformResponse: (data) => (observe('transformResponse'), data),
      validateStatus: () => (observe('validateStatus'), true),
    };
    const progress = {
      headers: { 'content-length': 40 },
      onUploadProgress: () => observe('upload'),
      onDownloadProgress: () => observe('download'),
    };
    await http.post(url, body(), { ...config, ...progress });
    await http.post(url, Buffer.alloc(40), { ...config, ...progress });
    for (const more of [{}, progress]) {
      const { data } = await http.post(url, body(), { ...config, ...more, responseType: 'stream' });
      const stream = data instanceof Readable ? data : Readable.fromWeb(data);
      await finished(stream.on('data', () => observe('data')).on('end', () => observe('end')));
    }
  };
}

const kinds = [
  ...['request', 'transformRequest', 'body', 'upload', 'download', 'validateStatus'],
  ...['transformResponse', 'response', 'data', 'end'],
];

for (const [name, adapter] of Object.entries({
  'http adapter': 'http',
  'fetch adapter': 'fetch',
  'http adapter as a function': axios.getAdapter('http'),
  'fetch adapter as a function': axios.getAdapter('fetch', {}),
})) {
  describeOutbound({
    name: `axios with its ${name}`,
    create(options) {
      const http = withMetadataContext(axios.create({ adapter }), options);
      return (url, { headers, body } = {}) =>
        http({ url, headers, data: body, method: body ? 'post' : 'get' });
    },
    callbacks: { kinds, create: () => provokeCallbacks(adapter) },
  });
}
