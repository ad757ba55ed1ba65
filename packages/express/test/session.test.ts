import { metadataContext, restoreContext } from '@ctx/express';
import { listen, seen, send, sharedQueue, useFields } from '@ctx/testkit';
import express from 'express';
import session from 'express-session';
import { createServer } from 'node:http';
import { expect, it, onTestFinished } from 'vitest';

useFields();

it('keeps the context past a session store on a shared connection', async () => {
  const connection = sharedQueue();
  class SharedStore extends session.MemoryStore {
    get(id, callback) {
      connection(() => super.get(id, callback));
    }
  }
  const app = express();
  app.use(metadataContext());
  app.use(
    session({ store: new SharedStore(), secret: 'test', resave: false, saveUninitialized: true }),
  );
  app.use((_req, res, next) => {
    res.locals.before = seen();
    next();
  });
  app.use(restoreContext(), (_req, res) => res.json([res.locals.before, seen()]));
  const { port, close } = await listen(createServer(app));
  onTestFinished(close);

  const [cookie] = (await send(port)).headers['set-cookie'][0].split(';');
  const { text } = await send(port, { headers: { cookie, 'tenant-id': 'A' } });
  expect(JSON.parse(text)).toEqual([{ 'tenant-id': ['A'] }, { 'tenant-id': ['A'] }]);
});
