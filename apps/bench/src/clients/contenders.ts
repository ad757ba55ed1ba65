import axios, {
  type AxiosInstance,
  type AxiosRequestTransformer,
  type InternalAxiosRequestConfig,
} from 'axios';
import { AsyncLocalStorage } from 'node:async_hooks';
import { FIELDS, type Fields } from '../inputs.js';
import { fromRelease, RELEASED } from '../released.js';

export interface Contender {
  enter<T>(fields: Fields, fn: () => T): T;
  axios(http: AxiosInstance): unknown;
  fetch(send: typeof fetch): typeof fetch;
}

/** A process loads one copy of core, as two would share their state. */
async function ctx(
  options?: { destinations: string[] },
  load = (name: string): Promise<unknown> => import(name),
): Promise<Contender> {
  const { configure, MetadataContext } = (await load('@ctx/core')) as typeof import('@ctx/core');
  const forAxios = (await load('@ctx/axios')) as typeof import('@ctx/axios');
  const forFetch = (await load('@ctx/fetch')) as typeof import('@ctx/fetch');
  configure({ fields: FIELDS });
  return {
    enter: (fields, fn) => MetadataContext.run(fields, fn),
    axios: (http) => forAxios.withMetadataContext(http, options),
    fetch: (send) => forFetch.withMetadataContext(send, options),
  };
}

function handWritten(): Contender {
  const storage = new AsyncLocalStorage<Fields>();
  function setFields(headers: { set(name: string, value: string): unknown }): void {
    const fields = storage.getStore();
    if (fields) for (const name of FIELDS) headers.set(name, fields[name]);
  }
  return {
    enter: (fields, fn) => storage.run(fields, fn),
    axios: (http) => http.interceptors.request.use((config) => (setFields(config.headers), config)),
    fetch: (send) => (input, init) => {
      const headers = new Headers(init?.headers);
      setFields(headers);
      return send(input, { ...init, headers });
    },
  };
}

/**
 * The least that the adapter's promises take, with no decision and no check: a hook for the final
 * URL and for redirects, a look for a late list, and fields that no copy of an ended call takes along.
 */
function hooksAlone(): Contender {
  const storage = new AsyncLocalStorage<Fields>();
  const hooks = { ctxUndo() {}, beforeRedirect() {}, fetchOptions: {} };
  const accessor = { enumerable: false, get: () => '', set() {} };
  const reader = { value() {} };
  return {
    ...handWritten(),
    enter: (fields, fn) => storage.run(fields, fn),
    axios({ interceptors }) {
      function begin(config: InternalAxiosRequestConfig): InternalAxiosRequestConfig {
        if (!process.env.METADATA_DESTINATIONS) Object.assign(config.headers, storage.getStore());
        const [last] = config.transformRequest as [AxiosRequestTransformer];
        config.transformRequest = [last.bind(config)];
        return Object.assign(config, hooks);
      }
      interceptors.request.use(begin, null, { synchronous: true });
      interceptors.response.use((response) => {
        const { config } = response;
        for (const name in hooks) Reflect.deleteProperty(config, name);
        for (const name of ['get', 'has']) Object.defineProperty(config.headers, name, reader);
        for (const name of FIELDS) Object.defineProperty(config.headers, name, accessor);
        return response;
      });
    },
  };
}

export const CONTENDERS: Record<string, () => Contender | Promise<Contender>> = {
  ctx,
  listed: () => ctx({ destinations: ['billing:8080', '*.svc.cluster.local'] }),
  [RELEASED]: () => ctx(undefined, fromRelease),
  'hand-written': handWritten,
  'hooks alone': hooksAlone,
};

/** Gives one call through a contender. Its stub hands the headers of each to `sent`. */
type Client = (contender: Contender, sent: (headers: Sent) => void) => () => Promise<unknown>;

export interface Sent {
  get(name: string): unknown;
}

const ORIGIN = 'http://orders.svc.cluster.local';

export const CLIENTS: Record<string, Client> = {
  axios(contender, sent) {
    const http = axios.create({
      baseURL: ORIGIN,
      async adapter(config) {
        sent(config.headers);
        return { status: 200, statusText: 'OK', headers: {}, data: '', config };
      },
    });
    contender.axios(http);
    return () => http.get('/orders/1');
  },

  fetch(contender, sent) {
    const response = new Response();
    // Every fetch starts with this, and it costs less or more by the form that the headers have.
    const send = contender.fetch(async (input, init) => {
      sent(new Request(input, init).headers);
      return response;
    });
    return () => send(`${ORIGIN}/orders/1`, { headers: { accept: 'application/json' } });
  },
};
