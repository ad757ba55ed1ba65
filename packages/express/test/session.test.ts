import { MetadataContext } from '@ctx/core';
import { metadataContext, restoreContext } from '@ctx/express';
import { lazyConnection, listen, seen, send, sharedQueue, useFields } from '@ctx/testkit';
import express from 'express';
import session from 'express-session';
import { createServer } from 'node:http';
import { Passport } from 'passport';
import { expect, it, onTestFinished } from 'vitest';

const problems = useFields();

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

it.each([
  ['a merge', (user, next) => (MetadataContext.mergeContext(user, 'REPLACE'), next())],
  ['a run around next', (user, next) => MetadataContext.run(user, next)],
])('reports nothing of a session store and passport, with %s for the tenant', async (_, signIn) => {
  // Each is opened by whichever request needs it first, and then calls all others back.
  const [sessions, users, prices] = [lazyConnection(), lazyConnection(), lazyConnection()];
  class SharedStore extends session.MemoryStore {
    get(id, callback) {
      sessions(() => super.get(id, callback));
    }
  }
  const passport = new Passport();
  passport.serializeUser((user, done) => done(null, user['tenant-id']));
  passport.deserializeUser((id, done) => users(() => done(null, { 'tenant-id': id })));
  const app = express()
    .use(metadataContext())
    .use(
      session({
        store: new SharedStore(),
        secret: 'test',
        resave: false,
        saveUninitialized: false,
      }),
    )
    .use(passport.session())
    .get('/login/:id', (req, res) => req.login({ 'tenant-id': req.params.id }, () => res.end()))
    .use((req, _res, next) => signIn(req.user, next))
    .use((_req, _res, next) => prices(next))
    .use((_req, res) => res.json(seen()));
  const { port, close } = await listen(createServer(app));
  onTestFinished(close);

  const ids = ['A', 'B', 'C', 'D', 'E', 'F'];
  const logins = await Promise.all(ids.map((id) => send(port, { path: `/login/${id}` })));
  const cookies = logins.map(({ headers }) => headers['set-cookie'][0].split(';')[0]);
  for (const _round of [1, 2, 3]) {
    const replies = cookies.map((cookie) => send(port, { headers: { cookie, 'tenant-id': 'x' } }));
    const contexts = (await Promise.all(replies)).map(({ text }) => JSON.parse(text));
    expect(contexts).toEqual(ids.map((id) => ({ 'tenant-id': [id] })));
  }
  expect(problems).toEqual([]);
});
