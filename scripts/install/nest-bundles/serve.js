import { MetadataContextModule } from '@ctx/nest';
import { NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';

/** Starts an app, and gives what `answer` makes of one request of the tenant t1. */
export async function askOnce({ imports = [] }, answer) {
  const root = {
    module: function App() {},
    imports: [...imports, MetadataContextModule.forRoot()],
  };
  const app = await NestFactory.create(root, new ExpressAdapter(), { logger: ['error'] });
  app.use('/out', (req, res) => res.json(req.get('tenant-id') ?? null));
  app.use('/in', async (_req, res) => res.json(await answer(app, `${url}/out`)));
  await app.listen(0, '127.0.0.1');
  const url = await app.getUrl();
  const response = await fetch(`${url}/in`, { headers: { 'tenant-id': 't1' } });
  const result = await response.json();
  await app.close();
  return result;
}
