const { MetadataContext } = require('@ctx/core');
const { withMetadataContext } = require('@ctx/fetch');
const { metadataContext } = require('@ctx/koa');
const Koa = require('koa');
const assert = require('node:assert/strict');

const send = withMetadataContext(fetch);
const app = new Koa().use(metadataContext()).use(async (ctx) => {
  if (ctx.path === '/out') ctx.body = ctx.get('tenant-id');
  else {
    const sent = await (await send(`http://${ctx.host}/out`)).text();
    ctx.body = [MetadataContext.current().firstValue('tenant-id'), sent];
  }
});

const server = app.listen(0, '127.0.0.1', async () => {
  const { port } = /** @type {import('node:net').AddressInfo} */ (server.address());
  const response = await fetch(`http://127.0.0.1:${port}/in`, { headers: { 'tenant-id': 't1' } });
  assert.deepEqual(await response.json(), ['t1', 't1']);
  server.close();
});
