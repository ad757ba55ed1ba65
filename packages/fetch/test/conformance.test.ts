import { withMetadataContext } from '@ctx/fetch';
import { describeOutbound } from '@ctx/testkit';

const initOf = ({ headers, body } = {}) => ({
  headers,
  ...(body && { method: 'POST', body, duplex: 'half' }),
});

describeOutbound({
  name: 'fetch with a URL',
  create(options) {
    const send = withMetadataContext(fetch, options);
    return async (url, request) => (await send(url, initOf(request))).text();
  },
});

describeOutbound({
  name: 'fetch with a Request',
  create(options) {
    const send = withMetadataContext(fetch, options);
    return async (url, request) => (await send(new Request(url, initOf(request)))).text();
  },
});
