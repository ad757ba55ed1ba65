import { withMetadataContext } from '@ctx/fetch';
import { describeOutbound } from '@ctx/testkit';
import nodeFetch3 from 'node-fetch';
import nodeFetch2 from 'node-fetch-2';
import { Agent as HttpAgent } from 'node:http';
import { Readable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import * as undici from 'undici';
import { onTestFinished } from 'vitest';

const initOf = ({ headers, body } = {}) => ({
  headers,
  ...(body && { method: 'POST', body, duplex: 'half' }),
});

const webStream = (observe) => {
  let left = 4;
  const pull = async (controller) => {
    observe('body');
    await sleep(1);
    if (left--) controller.enqueue(new Uint8Array(10));
    else controller.close();
  };
  return new ReadableStream({ pull }, { highWaterMark: 0 });
};

async function* generator(observe) {
  for (let piece = 0; piece < 4; piece++) {
    observe('body');
    yield await sleep(1, Buffer.alloc(10));
  }
}

const nodeStream = (observe) =>
  Readable.from(generator(observe), { objectMode: false }).on('end', () => observe('body end'));

function webCallbacks(fetch, argumentsOf) {
  return {
    kinds: ['body', 'body end', 'transform', 'flush', 'write', 'close', 'data'],
    create() {
      const send = withMetadataContext(fetch);
      const dispatcher = new undici.Agent({ connections: 1 });
      onTestFinished(() => dispatcher.destroy());
      return async (url, observe) => {
        function post(body) {
          const [input, init] = argumentsOf(url, initOf({ body }));
          return send(input, { ...init, dispatcher });
        }
        const steps = { transform: (chunk, out) => out.enqueue((observe('transform'), chunk)) };
        await (
          await post(webStream(observe))
        ).body
          .pipeThrough(new TransformStream({ ...steps, flush: () => observe('flush') }))
          .pipeTo(
            new WritableStream({ write: () => observe('write'), close: () => observe('close') }),
          );
        await (
          await post(generator(observe))
        ).body.pipeTo(
          new WritableStream({ write: () => observe('write'), close: () => observe('close') }),
        );
        const { body } = await post(nodeStream(observe));
        await finished(Readable.fromWeb(body).on('data', () => observe('data')));
      };
    },
  };
}

function nodeCallbacks(fetch, argumentsOf) {
  return {
    kinds: ['body', 'body end', 'data', 'end'],
    create() {
      const send = withMetadataContext(fetch);
      const agent = new HttpAgent({ keepAlive: true, maxSockets: 1 });
      onTestFinished(() => agent.destroy());
      return async (url, observe) => {
        const init = { ...initOf({ body: nodeStream(observe) }), agent };
        const { body } = await send(...argumentsOf(url, init));
        await finished(body.on('data', () => observe('data')).on('end', () => observe('end')));
      };
    },
  };
}

for (const [name, fetch, Request, callbacks] of [
  ['fetch', globalThis.fetch, globalThis.Request, webCallbacks],
  ["undici's fetch", undici.fetch, undici.Request, webCallbacks],
  ['node-fetch 2', nodeFetch2, nodeFetch2.Request, nodeCallbacks],
  ['node-fetch 3', nodeFetch3, (await import('node-fetch')).Request, nodeCallbacks],
]) {
  for (const [form, argumentsOf] of [
    ['a URL', (url, init) => [url, init]],
    ['a Request', (url, init) => [new Request(url, init)]],
  ]) {
    describeOutbound({
      name: `${name} with ${form}`,
      create(options) {
        const send = withMetadataContext(fetch, options);
        return async (url, request) => (await send(...argumentsOf(url, initOf(request)))).text();
      },
      callbacks: callbacks(fetch, argumentsOf),
    });
  }
}
