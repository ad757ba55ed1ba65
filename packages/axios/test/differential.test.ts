import { withMetadataContext } from '@ctx/axios';
import { MetadataContext } from '@ctx/core';
import { describeDifferential, startPeers } from '@ctx/testkit';
import axios, { AxiosHeaders } from 'axios';
import MockAdapter from 'axios-mock-adapter';
import axiosRetry from 'axios-retry';
import fc from 'fast-check';
import NodeFormData from 'form-data';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';

const withoutFields = (headers) => Object.entries(headers).filter(([name]) => name !== 'tenant-id');

/** Functions are told apart by name, and the app's own have one. */
function describeConfig(config) {
  if (!config) return config;
  const { ctxUndo: _, headers, data, env, ...rest } = config;
  const named = (_, value) => (typeof value === 'function' ? `function ${value.name}` : value);
  return {
    options: JSON.parse(JSON.stringify({ ...rest, cancelToken: undefined, env }, named)),
    keys: Object.keys(rest).sort(),
    headers: [headers.constructor?.name, withoutFields(headers).sort()],
    data: typeof data === 'string' ? data : data?.constructor.name,
  };
}

async function describeResponse({ status, statusText, headers, data, config }) {
  if (data?.[Symbol.asyncIterator]) data = await text(data);
  if (data instanceof ArrayBuffer) data = Buffer.from(data);
  return { status, statusText, headers, data, config: describeConfig(config) };
}

async function describeError(error) {
  const { name, message, code, config, response } = error;
  return [
    name,
    message,
    code,
    describeConfig(config),
    response && (await describeResponse(response)),
  ];
}

function form(made) {
  made.append('name', 'größer');
  return made;
}

const BODIES = {
  none: () => undefined,
  json: () => ({ a: [1, 'größer'] }),
  text: () => 'a=1',
  parameters: () => new URLSearchParams({ a: '1 2' }),
  form: () => form(new FormData()),
  blob: () => new Blob(['blob'], { type: 'text/x-blob' }),
};

const ROUTES = {
  direct: ({ home }) => home.url(),
  gzip: ({ home }) => home.url({ gzip: true }),
  broken: ({ home }) => home.url({ body: '{' }),
  failing: ({ home }) => home.url({ status: 500 }),
  relative: ({ home }, status) => home.redirect('/next?a=1', status),
  away: ({ home, away }, status) => home.redirect(away.url(), status),
  back: ({ home, away }, status) => home.redirect(away.redirect(home.url(), status), 307),
};

const OPTIONS = {
  params: () => ({ params: { a: [1, 2], b: { c: 'ö' }, d: null } }),
  serializer: (note) => ({
    params: { a: 1 },
    paramsSerializer: (params) => (note('serialize', params), 'own=1'),
  }),
  headers: () => ({ headers: { 'X-Own': '1', Accept: false, Cookie: 'a=1' } }),
  auth: () => ({ auth: { username: 'user', password: 'secret' } }),
  timeout: () => ({ timeout: 20_000, signal: new AbortController().signal }),
  bytes: () => ({ responseType: 'arraybuffer' }),
  stream: () => ({ responseType: 'stream' }),
  strict: () => ({ responseType: 'json', transitional: { silentJSONParsing: false } }),
  anyStatus: () => ({ validateStatus: null }),
  noRedirects: () => ({ maxRedirects: 0 }),
  oneRedirect: () => ({ maxRedirects: 1 }),
  small: () => ({ maxContentLength: 5 }),
  fetchOptions: () => ({ fetchOptions: { cache: 'no-store' } }),
  custom: () => ({ own: { option: 1 } }),
  beforeRedirect: (note) => ({
    beforeRedirect(options, { statusCode }) {
      note('beforeRedirect', statusCode, options.path, 'config' in this);
      options.headers['x-hop'] = '1';
    },
  }),
  transform: (note) => ({
    transformRequest: [
      ...axios.defaults.transformRequest,
      function own(data, headers) {
        note(
          'transformRequest',
          this.headers === headers,
          this.transformRequest.length,
          arguments.length,
        );
        return data;
      },
    ],
  }),
};

const combination = fc.record({
  route: fc.constantFrom(...Object.keys(ROUTES)),
  status: fc.constantFrom(301, 302, 303, 307, 308),
  method: fc.constantFrom('get', 'head', 'post', 'put', 'patch', 'delete'),
  body: fc.constantFrom(...Object.keys(BODIES)),
  options: fc.uniqueArray(fc.constantFrom(...Object.keys(OPTIONS)), { maxLength: 4 }),
  interceptor: fc.constantFrom('none', 'async', 'synchronous', 'copying'),
  based: fc.boolean(),
});

const programs = {
  async 'seeded combinations of options'({ http, peers, record }, note) {
    for (const one of fc.sample(combination, { seed: 11, numRuns: 100 })) {
      const client = http.create(one.based ? { baseURL: `${peers.home.origin}/` } : {});
      function intercept(config) {
        note(peers.steady(describeConfig(config)));
        return one.interceptor === 'copying'
          ? { ...config, headers: { ...config.headers } }
          : config;
      }
      const synchronous = one.interceptor === 'synchronous';
      if (one.interceptor !== 'none')
        client.interceptors.request.use(intercept, null, { synchronous });
      const url = ROUTES[one.route](peers, one.status);
      const config = Object.assign({}, ...one.options.map((name) => OPTIONS[name](note)));
      const data = /^p/.test(one.method) ? BODIES[one.body]() : undefined;
      note(one);
      await record(
        client({
          ...config,
          url: one.based ? new URL(url).pathname : url,
          method: one.method,
          data,
        }),
      );
    }
  },

  async 'forms and streams'({ http, peers: { home }, record }) {
    await record(http.postForm(home.url(), { a: [1, 2], b: { c: 'ö' } }));
    const headers = { 'content-type': 'application/x-www-form-urlencoded' };
    await record(http.post(home.url(), { a: [1, 2] }, { headers }));
    await record(http.post(home.url(), form(new NodeFormData())));
    await record(http.put(home.url(), Readable.from([Buffer.from('a'), Buffer.from('b')])));
    await record(http.put(home.url(), Buffer.from([0, 255])));
  },

  async 'cancelling, and failures of the network'({ http, peers: { home }, record }) {
    await record(http.get(home.url(), { signal: AbortSignal.abort() }));
    await record(
      http.get(home.url(), { cancelToken: new axios.CancelToken((cancel) => cancel('no')) }),
    );
    await record(http.get(home.url({ fault: 'reset' })));
    await record(http.get(home.redirect(home.url({ fault: 'reset' }))));
    await record(http.get(home.url({ fault: 'cut' })));
  },

  async 'bad input'({ http, peers: { home }, record }) {
    for (const url of ['/relative', undefined, 'data:,x']) await record(http.get(url));
    await record(http.get(home.url(), { adapter: 'unknown' }));
    const transformRequest = () => JSON.parse('{');
    await record(http.post(home.url(), {}, { transformRequest }));
    http.interceptors.request.use(() => undefined);
    await record(http.get(home.url()));
  },

  async 'the order of interceptors, their ids and their options'({ http, peers, record }, note) {
    const { request, response } = http.interceptors;
    const step = (name) =>
      function (value) {
        note(name, this === undefined);
        return value;
      };
    const runWhen = (config) => (note('runWhen', config.method), config.method === 'post');
    note(
      request.use(step('first')),
      request.use(step('when'), step('never'), { runWhen, synchronous: true }),
    );
    request.eject(request.use(step('ejected')));
    note(request.use(step('last')), response.use(step('response')), response.handlers.length);
    await record(http.get(peers.home.url()));
    await record(http.post(peers.home.url()));
    request.clear();
    const pending = http.get(peers.home.url(), { transformRequest: step('at once') });
    note('returned');
    await record(pending);
  },

  async 'interceptors that fail and recover'({ http, peers, record }, note) {
    for (const synchronous of [true, false]) {
      const client = http.create();
      let failed;
      function recover(error) {
        note(error.message, this?.constructor.name);
        return failed;
      }
      const fail = (config) => {
        failed = config;
        throw new Error('It failed.');
      };
      client.interceptors.request.use((config) => (note('next'), config), recover, { synchronous });
      client.interceptors.request.use(fail, synchronous ? recover : null, { synchronous });
      await record(client.get(peers.home.url()));
    }
  },

  async "the identity of the app's objects"({ http, peers }, note) {
    let seen;
    http.interceptors.request.use((config) => (note(config === seen.config), config));
    http.interceptors.request.use((config) => ((seen = { ...config, config }), config));
    const data = Readable.from([Buffer.from('a')]);
    const options = { beforeRedirect() {}, fetchOptions: {}, transformRequest: (same) => same };
    const { config } = await http.post(peers.home.url(), data, options);
    note(config === seen.config, config.headers instanceof AxiosHeaders);
    for (const name of ['headers', 'data', 'env', ...Object.keys(options)]) {
      note(name, config[name] === seen[name]);
    }
  },

  async 'headers that an interceptor replaces or freezes'({ http, peers, record }) {
    const changes = [
      (config) => ({ ...config, headers: { 'x-own': '1' } }),
      (config) => ({ ...config, headers: new Headers({ 'x-own': '1' }) }),
      (config) => ({ ...config, headers: undefined }),
      (config) => ({ ...config, headers: Object.freeze({ 'x-own': '1' }) }),
      (config) => ({ ...config, transformRequest: undefined }),
    ];
    for (const change of changes) {
      const client = http.create();
      client.interceptors.request.use(change);
      await record(client.get(peers.home.url()));
    }
  },

  async 'axios-retry'({ http, peers, record }) {
    axiosRetry(http, { retries: 2 });
    const forget = (error) => (delete error.config['axios-retry'], Promise.reject(error));
    await record(http.put(peers.home.url({ status: 503 }), { a: 1 }).catch(forget));
  },

  async 'axios-mock-adapter'({ http, peers, record }, note) {
    const mock = new MockAdapter(http);
    mock.onGet('/users', { params: { a: 1 } }).reply(200, [{ id: 1 }]);
    mock.onGet('/slow').timeout().onPost().passThrough();
    await record(http.get('/users', { params: { a: 1 } }));
    await record(http.get('/slow'));
    const { data } = await http.post(peers.home.redirect('/next', 307), { a: 1 });
    note(data, peers.arrived(), peers.steady(mock.history.map(describeConfig)));
  },
};

for (const [name, adapter, tenant, options] of [
  ['its http adapter', 'http', 'A'],
  ['its http adapter, a list and text', 'http', 'Köln', { destinations: () => true }],
  ['its fetch adapter', 'fetch', 'A', { destinations: ['127.0.0.1'] }],
  ['its fetch adapter as a function', axios.getAdapter('fetch', {}), 'A'],
]) {
  const inScope = (program) => (http, note) =>
    MetadataContext.run({ 'tenant-id': tenant }, async () => {
      const peers = await startPeers();
      async function record(pending) {
        const outcome = await pending.then(describeResponse).catch(describeError);
        note(peers.steady(outcome), peers.arrived());
      }
      await program({ http, peers, record }, note);
    });
  describeDifferential({
    name: `axios with ${name}`,
    subject: (adapted) =>
      adapted ? withMetadataContext(axios.create({ adapter }), options) : axios.create({ adapter }),
    programs: Object.fromEntries(
      Object.entries(programs).map(([title, one]) => [title, inScope(one)]),
    ),
  });
}
