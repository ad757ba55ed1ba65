const { MetadataContextModule } = require('@ctx/nest');
const { HttpModule, HttpService } = require('@nestjs/axios');
const { NestFactory } = require('@nestjs/core');
const billing = require('billing');
const assert = require('node:assert/strict');
const { firstValueFrom } = require('rxjs');

async function main() {
  assert.notEqual(billing.HttpService, HttpService, 'The workspace must have two copies.');
  const imports = [billing.BillingModule, HttpModule, MetadataContextModule.forRoot()];
  const app = await NestFactory.create({ module: function App() {}, imports }, { logger: false });
  app.use('/out', (req, res) => res.json(req.get('tenant-id') ?? null));
  app.use('/in', async (_req, res) => {
    const [http, axios] = app.get('billing');
    const answers = await Promise.all([
      firstValueFrom(app.get(HttpService).get(`${url}/out`, { proxy: false })),
      firstValueFrom(http.get(`${url}/out`, { proxy: false })),
      axios.get(`${url}/out`, { proxy: false }),
    ]);
    res.json(answers.map(({ data }) => data));
  });
  await app.listen(0, '127.0.0.1');
  const url = await app.getUrl();
  const response = await fetch(`${url}/in`, { headers: { 'tenant-id': 't1' } });
  assert.deepEqual(await response.json(), ['t1', 't1', 't1']);
  await app.close();
}

void main();
