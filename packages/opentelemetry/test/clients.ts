import { withMetadataContext as wrapAxios } from '@ctx/axios';
import { withMetadataContext as wrapFetch } from '@ctx/fetch';
import axios from 'axios';

const viaAxios = (adapter) => (options) => {
  const http = wrapAxios(axios.create({ adapter, proxy: false }), options);
  return (url, { headers, body } = {}) =>
    http.request({ url, headers, data: body, method: body ? 'POST' : 'GET' });
};

function viaFetch(options) {
  const send = wrapFetch(fetch, options);
  return async (url, { headers, body } = {}) => {
    const method = body ? 'POST' : 'GET';
    return (await send(url, { headers, body, method, duplex: 'half' })).text();
  };
}

/** One for the http instrumentation, and one for that of undici. */
export const CLIENTS = [
  ['axios', viaAxios('http')],
  ['fetch', viaFetch],
];
