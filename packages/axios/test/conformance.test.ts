import { withMetadataContext } from '@ctx/axios';
import { describeOutbound } from '@ctx/testkit';
import axios from 'axios';

for (const adapter of ['http', 'fetch']) {
  describeOutbound({
    name: `axios with its ${adapter} adapter`,
    create(options) {
      const http = withMetadataContext(axios.create({ adapter }), options);
      return (url, { headers, body } = {}) =>
        http({ url, headers, data: body, method: body ? 'post' : 'get' });
    },
  });
}
