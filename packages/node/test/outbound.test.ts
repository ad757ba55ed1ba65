import { instrument } from '@ctx/node';
import { describeOutbound } from '@ctx/testkit';
import axios from 'axios';
import got from 'got';
import nodeFetch from 'node-fetch';
import { once } from 'node:events';
import http from 'node:http';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import superagent from 'superagent';
import { onTestFinished, vi } from 'vitest';

const methodOf = (body) => (body ? 'POST' : 'GET');

const throughFetch = (fetch) => async (url, headers, body) =>
  (await fetch(url, { method: methodOf(body), headers, body, duplex: 'half' })).text();

/** Follows a redirect as a hand-written client does, with the headers of the last request. */
async function throughHttp(url, headers, body) {
  const request = http.request(url, { method: methodOf(body), headers });
  if (body instanceof Readable) body.pipe(request);
  else request.end(body);
  const [response] = await once(request, 'response');
  const { location } = response.headers;
  if (!location) return text(response);
  response.resume();
  const { host: _, ...copied } = request.getHeaders();
  return throughHttp(new URL(location, url), copied, body);
}

/** Each makes a client with one connection, whose calls upload and read the answer. */
const CALLBACKS = {
  'node:http': {
    kinds: ['socket', 'write', 'finish', 'response', 'data', 'end', 'close'],
    create: (agent) => async (url, observe) => {
      const request = http.request(url, { method: 'POST', agent }, (response) => {
        for (const event of ['data', 'end']) response.on(event, () => observe(event));
      });
      for (const event of ['socket', 'finish', 'response', 'close'])
        request.on(event, () => observe(event));
      request.write('up', () => observe('write'));
      await once(request.end(), 'close');
    },
  },
  'the global fetch': {
    kinds: ['body', 'answer'],
    create: () => async (url, observe) => {
      async function* upload() {
        yield Buffer.from('up');
        observe('body');
      }
      const { body } = await fetch(url, { method: 'POST', body: upload(), duplex: 'half' });
      await body.pipeTo(new WritableStream({ write: () => observe('answer') }));
    },
  },
  'node-fetch': {
    kinds: ['data'],
    create: (agent) => async (url, observe) => {
      const { body } = await nodeFetch(url, { method: 'POST', body: 'up', agent });
      await once(
        body.on('data', () => observe('data')),
        'end',
      );
    },
  },
  got: {
    kinds: ['uploadProgress', 'downloadProgress', 'afterResponse'],
    create: (agent) => (url, observe) => {
      const afterResponse = [(response) => (observe('afterResponse'), response)];
      return got
        .post(url, { body: 'up', agent: { http: agent }, hooks: { afterResponse } })
        .on('uploadProgress', () => observe('uploadProgress'))
        .on('downloadProgress', () => observe('downloadProgress'));
    },
  },
  'axios, unwrapped': {
    kinds: ['upload', 'download', 'transformResponse'],
    create: (httpAgent) => (url, observe) =>
      axios.post(url, 'up', {
        httpAgent,
        proxy: false,
        onUploadProgress: () => observe('upload'),
        onDownloadProgress: () => observe('download'),
        transformResponse: () => observe('transformResponse'),
      }),
  },
  superagent: {
    kinds: ['response', 'end'],
    create: (agent) => (url, observe) =>
      new Promise((done) => {
        const request = superagent.post(url).agent(agent).send('up');
        request.on('response', () => observe('response')).end(() => done(observe('end')));
      }),
  },
};

const LATE = 'The client makes its request in a later step, and we see only that.';

const CLIENTS = {
  'node:http': [throughHttp],
  'the global fetch': [throughFetch((url, init) => fetch(url, init))],
  'node-fetch': [throughFetch(nodeFetch)],
  got: [(url, headers, body) => got(url, { method: methodOf(body), headers, body }), LATE],
  'axios, unwrapped': [
    (url, headers, data) => axios({ url, method: methodOf(data), headers, data, proxy: false }),
    LATE,
  ],
  superagent: [
    async (url, headers = {}, body) => {
      const request = superagent(methodOf(body), url).set(headers);
      if (!(body instanceof Readable)) return new Promise((done) => request.send(body).end(done));
      return once(body.pipe(request), 'response');
    },
  ],
};

for (const [name, [send, late]] of Object.entries(CLIENTS)) {
  describeOutbound({
    name: `instrument() through ${name}`,
    skip: {
      'redirects without a list': 'It does not start without a list.',
      'the moment of the call': late,
      required: 'The option of instrument() is for what comes in.',
    },
    callbacks: {
      kinds: CALLBACKS[name].kinds,
      create() {
        const agent = new http.Agent({ keepAlive: true, maxSockets: 1 });
        onTestFinished(() => agent.destroy());
        onTestFinished(instrument({ destinations: ['127.0.0.1'] }).close);
        return CALLBACKS[name].create(agent);
      },
    },
    create(options) {
      // Where a case has no list, the origin that it calls is the list.
      let listed;
      const list = (origin) => vi.stubEnv('METADATA_DESTINATIONS', (listed = origin));
      if (!process.env.METADATA_DESTINATIONS) list('nobody.invalid');
      onTestFinished(instrument(options).close);
      return (url, { headers, body } = {}) => {
        if (process.env.METADATA_DESTINATIONS === listed) list(new URL(url).origin);
        return send(url, headers, body);
      };
    },
  });
}
