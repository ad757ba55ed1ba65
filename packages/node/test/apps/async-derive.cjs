// As `register`, with a `derive` that waits.
const { setTimeout: sleep } = require('node:timers/promises');

require('@ctx/node').instrument({
  trust: ['processes'],
  derive: ({ headers }) => sleep(5, { 'tenant-id': headers.authorization }),
});
