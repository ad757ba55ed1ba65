import { EventEmitter, once } from 'node:events';
import { startApp } from '../harness/other-process.js';

export const serverless = [
  {
    name: 'AWS Lambda',
    use: 'A handler under `@ctx/node/register`',
    plain: 'none',
    fix: '[`resume` around the handler](#aws-lambda)',
    ownProcess: true,
    async mount(tools) {
      const handler = tools.fixed ? 'fixed' : 'plain';
      const runtime = await startApp(tools, 'apps/lambda/runtime.js', [handler]);
      const results = new EventEmitter();
      runtime.on('message', ({ id, result }) => results.emit(id, result));
      tools.app.get('/', async (req, res) => {
        const id = req.get('tenant-id');
        const event = { headers: req.headers, requestContext: { authorizer: { tenant: id } } };
        runtime.send({ id, event });
        res.json(...(await once(results, id)));
      });
    },
  },
];
