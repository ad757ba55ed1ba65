// Runs the built package as `node built-app.js import|require [pattern of packages to hide]`.
import Module, { createRequire, register } from 'node:module';

const [format, hidden] = process.argv.slice(2);

if (hidden) {
  const pattern = new RegExp(hidden);
  const absent = 'not-installed';
  const resolve = Module._resolveFilename;
  Module._resolveFilename = (name, ...rest) => resolve(pattern.test(name) ? absent : name, ...rest);
  const hook = `export const resolve = (name, context, next) =>
    next(${pattern}.test(name) ? '${absent}' : name, context)`;
  register(`data:text/javascript,${encodeURIComponent(hook)}`);
}

const load = format === 'require' ? createRequire(import.meta.url) : (name) => import(name);
const { configure, MetadataContext } = await load('@ctx/core');
const { MetadataContextModule } = await load('@ctx/nest');
const { NestFactory } = await load('@nestjs/core');
const { firstValueFrom } = await load('rxjs');
const axios = hidden ? undefined : await load('@nestjs/axios');

configure({ fields: ['tenant-id'] });
const imports = [MetadataContextModule.forRoot(), ...(axios ? [axios.HttpModule] : [])];
const app = await NestFactory.create({ module: function App() {}, imports }, { logger: false });
app.use(async (req, res) => {
  const arrived = MetadataContext.current().firstValue('tenant-id');
  if (!axios || req.url === '/next') return res.json({ arrived });
  const { data } = await firstValueFrom(app.get(axios.HttpService).get(`${url}/next`));
  res.json({ arrived, sent: data.arrived });
});
await app.listen(0, '127.0.0.1');
const url = await app.getUrl();
console.log(await (await fetch(url, { headers: { 'tenant-id': 'A' } })).text());
await app.close();
