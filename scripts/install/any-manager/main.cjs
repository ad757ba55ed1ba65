const { MetadataContext } = require('@ctx/core');
const { MetadataContextModule } = require('@ctx/nest');
const { NestFactory } = require('@nestjs/core');
const assert = require('node:assert/strict');

async function main() {
  const root = { module: function App() {}, imports: [MetadataContextModule.forRoot()] };
  const app = await NestFactory.create(root, { logger: ['error', 'warn'] });
  app.use((_req, res) => res.json(MetadataContext.current().firstValue('tenant-id')));
  await app.listen(0, '127.0.0.1');
  const response = await fetch(await app.getUrl(), { headers: { 'tenant-id': 't1' } });
  assert.equal(await response.json(), 't1');
  await app.close();
}

void main();
