import { bindCallbacks, MetadataContext, PropagatedContext } from '@ctx/core';
import { seen, sharedQueue } from '@ctx/testkit';
import { EventEmitter } from 'node:events';
import { inspect, promisify } from 'node:util';
import { describe, expect, it, vi } from 'vitest';

const as = (tenant, fn) => MetadataContext.run({ 'tenant-id': tenant }, fn);
const tenant = () => MetadataContext.current().firstValue('tenant-id');

class Pool extends EventEmitter {
  #later = sharedQueue();
  #size = 1;
  Client = class extends EventEmitter {};
  get size() {
    return this.#size;
  }
  set size(size) {
    this.#size = size;
  }
  query(sql, callback) {
    this.#later(() => callback.call(this, null, sql));
    return this;
  }
}

describe('a callback', () => {
  it('runs as its own tenant, of a method or of a function', async () => {
    const [pool, limit] = [bindCallbacks(new Pool()), bindCallbacks(sharedQueue())];
    const ask = (name) =>
      as(name, () => [
        new Promise((resolve) => pool.query('', () => resolve(tenant()))),
        new Promise((resolve) => limit(() => resolve(tenant()))),
      ]);
    expect(await Promise.all(['A', 'B'].flatMap(ask))).toEqual(['A', 'A', 'B', 'B']);
  });

  it('runs as its own tenant in a list of jobs, while any other list is handed on as it is', async () => {
    const later = sharedQueue();
    const addAll = bindCallbacks((jobs) =>
      Promise.all(jobs.map((job) => new Promise((done) => later(() => done(job()))))),
    );
    expect(await as('A', () => addAll([tenant, tenant]))).toEqual(['A', 'A']);
    const handOn = bindCallbacks((list) => list);
    for (const list of [[], [1], [tenant, 1], [Pool]]) expect(handOn(list)).toBe(list);
  });

  it('merges into the very scope of its call', () =>
    as('A', async () => {
      const limit = bindCallbacks(sharedQueue());
      await new Promise((resolve) =>
        limit(() => resolve(MetadataContext.mergeContext({ user: 'u' }, 'REPLACE'))),
      );
      expect(seen()).toEqual({ 'tenant-id': ['A'], user: ['u'] });
    }));

  it('has no scope if its call had none', async () => {
    const limit = bindCallbacks(sharedQueue());
    expect(await new Promise((done) => limit(() => done(PropagatedContext.exists())))).toBe(false);
  });

  it('keeps its this, arguments, result, length and name', () => {
    const call = bindCallbacks((fn) => [fn.length, fn.name, fn.call('self', 1, 2)]);
    expect(
      call(function sum(a, b) {
        return [this, a + b];
      }),
    ).toEqual([2, 'sum', ['self', 3]]);
  });

  it('keeps its source text, for a pool of threads', () => {
    const send = bindCallbacks((fn) => [String(fn), fn.toString()]);
    expect(send(tenant)).toEqual([String(tenant), String(tenant)]);
  });

  it.each(['unsubscribe', 'removeUser'])('is bound also when it hears that %s is done', (name) =>
    as('A', async () => {
      const later = sharedQueue();
      const client = bindCallbacks({ [name]: (_, done) => later(done) });
      expect(await new Promise((done) => client[name]('x', () => done(tenant())))).toBe('A');
    }),
  );

  it('is bound also by a frozen member', async () => {
    const queue = bindCallbacks(Object.freeze({ add: sharedQueue() }));
    expect(await as('A', () => new Promise((done) => queue.add(() => done(tenant()))))).toBe('A');
    expect(Object.keys(queue)).toEqual(['add']);
  });
});

describe('the view', () => {
  it('is the same kind of object', async () => {
    const real = new Pool();
    const pool = bindCallbacks(real);
    pool.size = 3;
    expect([pool.size, real.size, pool instanceof Pool, 'query' in pool]).toEqual([
      3,
      3,
      true,
      true,
    ]);
    expect(pool.constructor).toBe(Pool);
    expect(pool.Client).toBe(real.Client);
    expect(pool.query).toBe(pool.query);
    expect(pool.query('', () => {})).toBe(pool);
    expect(bindCallbacks(pool)).toBe(pool);
    expect(await promisify(pool.query).call(pool, 'sql')).toBe('sql');
    expect(inspect(pool)).toContain('Pool');
  });

  it('is not changed by a write to an object that inherits from it', () => {
    const logger = bindCallbacks({ level: 'info' });
    const child = Object.assign(Object.create(logger), { level: 'debug' });
    expect([logger.level, child.level]).toEqual(['info', 'debug']);
  });

  it('hands a class on as it is', () => {
    expect(bindCallbacks(new Map([[Pool, 1]])).get(Pool)).toBe(1);
  });

  it.each([undefined, 'pool', Promise.resolve()])('is refused for %s, with the fix', (value) => {
    expect(() => bindCallbacks(value)).toThrow(/bindCallbacks\(await connect\(\)\)/);
  });
});

describe('a listener', () => {
  it.each(['on', 'once', 'prependListener'])('of %s can be removed, from any scope', (add) => {
    const pool = bindCallbacks(new Pool());
    const listener = vi.fn();
    as('A', () => pool[add]('one', listener)[add]('two', listener));
    pool.off('one', listener);
    expect([pool.listenerCount('one'), pool.listenerCount('two')]).toEqual([0, 1]);
  });

  it('that many requests added is taken back by each for itself', () => {
    const pool = bindCallbacks(new Pool());
    const heard = [];
    const listener = () => heard.push(tenant());
    as('A', () => {
      pool.on('event', listener);
      as('B', () => pool.on('event', listener));
      pool.removeListener('event', listener);
    });
    as('C', () => pool.emit('event'));
    expect(heard).toEqual(['B']);
    expect(pool.listeners('event')).toEqual([listener]);
  });

  it('can be removed after an earlier once has fired', () => {
    const pool = bindCallbacks(new Pool());
    const listener = vi.fn();
    pool.on('event', listener).once('event', listener).emit('event');
    pool.off('event', listener).emit('event');
    expect(listener).toHaveBeenCalledTimes(2);
  });

  it('that is added twice counts as the emitter would count it', () => {
    const [target, pool] = [bindCallbacks(new EventTarget()), bindCallbacks(new Pool())];
    const listener = vi.fn();
    target.addEventListener('event', listener);
    target.addEventListener('event', listener);
    target.dispatchEvent(new Event('event'));
    expect(listener).toHaveBeenCalledOnce();
    pool.on('event', listener).on('event', listener);
    expect([1, 2].map(() => pool.off('event', listener).listenerCount('event'))).toEqual([1, 0]);
  });

  it.each([
    ['onAny', 'offAny'],
    ['addHook', 'removeHook'],
    ['addEventHandler', 'removeEventHandler'],
  ])('of %s can be removed with %s', (add, remove) => {
    const all = new Set();
    const hub = bindCallbacks({ [add]: (fn) => all.add(fn), [remove]: (fn) => all.delete(fn) });
    as('A', () => hub[add](tenant));
    expect([hub[remove](tenant), all.size]).toEqual([true, 0]);
  });

  it.each([[[['a', 'b']]], [['a', 'b']]])('of several channels can be removed as %j', (calls) => {
    const channels = new Map();
    const client = bindCallbacks({
      subscribe: (names, fn) => names.forEach((name) => channels.set(name, fn)),
      unsubscribe: (names, fn) =>
        [names].flat().forEach((name) => channels.get(name) === fn && channels.delete(name)),
    });
    client.subscribe(['a', 'b'], tenant);
    for (const names of calls) client.unsubscribe(names, tenant);
    expect(channels.size).toBe(0);
  });

  it('can be removed from an EventTarget', () => {
    const target = bindCallbacks(new EventTarget());
    const listener = vi.fn();
    target.addEventListener('event', listener);
    target.dispatchEvent(new Event('event'));
    target.removeEventListener('event', listener);
    target.dispatchEvent(new Event('event'));
    expect(listener).toHaveBeenCalledOnce();
  });
});
