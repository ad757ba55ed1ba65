import {
  bindAsyncIterable,
  bindEmitter,
  ContextElementError,
  MetadataContext,
  NoScopeError,
  PropagatedContext,
} from '@ctx/core';
import { seen } from '@ctx/testkit';
import { AsyncLocalStorage } from 'node:async_hooks';
import { EventEmitter } from 'node:events';
import { setImmediate as tick } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';

class User {
  constructor(public name) {}
}
class Admin extends User {}

const { run } = MetadataContext;
const [one, two] = [new User('one'), new Admin('two')];
const user = () => PropagatedContext.getOrEmpty().find(User);

describe('the list', () => {
  const list = PropagatedContext.empty().plus(one).plus(two);

  it('finds the last added first', () => {
    expect([list.find(User), list.get(User), list.find(Date)]).toEqual([two, two, undefined]);
    expect([list.findAll(User), list.getAllElements()]).toEqual([
      [two, one],
      [one, two],
    ]);
  });

  it('never changes', () => {
    expect(list.minus(two).getAllElements()).toEqual([one]);
    expect(list.replace(one, two).getAllElements()).toEqual([two, two]);
    expect(() => list.getAllElements().pop()).toThrow(TypeError);
    expect(list.getAllElements()).toEqual([one, two]);
  });

  it.each([
    () => list.get(Date),
    () => list.minus(new User('one')),
    () => list.replace(new User('one'), two),
    () => list.plus('text'),
  ])('refuses an absent or unusable element (%#)', (use) =>
    expect(use).toThrow(ContextElementError),
  );
});

describe('propagating', () => {
  it('has no context outside a scope', () => {
    expect([PropagatedContext.exists(), PropagatedContext.find()]).toEqual([false, undefined]);
    expect(PropagatedContext.get).toThrow(NoScopeError);
  });

  it('holds the metadata as one element, as last merged', () => {
    run({ t: 'a' }, () =>
      PropagatedContext.get()
        .plus(one)
        .propagate(() => {
          MetadataContext.mergeContext({ t: 'b' }, 'EXTEND');
          const context = PropagatedContext.get();
          expect(context.findAll(MetadataContext).map((m) => m.toJSON())).toEqual([
            { t: ['a', 'b'] },
          ]);
          expect(context.minus(MetadataContext.current()).propagate(seen)).toEqual({});
          expect(run({ u: 'c' }, () => [seen(), user()])).toEqual([{ u: ['c'] }, one]);
        }),
    );
  });

  it.each([
    PropagatedContext.wrapCurrent,
    MetadataContext.transferMetadataContext,
    (fn) => PropagatedContext.get().wrap(fn),
  ])('carries everything in one wrap (%#)', (wrap) => {
    const context = run({ t: 'a' }, PropagatedContext.get).plus(one);
    const fixed = context.propagate(() => wrap(() => [seen(), user()]));
    expect(run({ t: 'b' }, fixed)).toEqual([{ t: ['a'] }, one]);
  });

  it('has a closeable form', async () => {
    {
      using _ = PropagatedContext.empty().plus(one).propagate();
      await tick();
      expect(user()).toBe(one);
    }
    expect(user()).toBeUndefined();
  });

  it('brings a foreign store along through around, except in the closeable form', () => {
    const foreign = new AsyncLocalStorage();
    const element = (store) => ({ around: (fn) => foreign.run(store, fn) });
    const context = PropagatedContext.empty().plus(element('first')).plus(element('last'));
    const read = () => foreign.getStore();
    expect([context.propagate(read), context.wrap(read)()]).toEqual(['last', 'last']);
    expect(() => context.propagate()).toThrow(/propagate\(fn\)/);
  });
});

describe('binding', () => {
  it("runs an emitter's listeners in the context of its latest binding", () => {
    const heard = [];
    const emitter = new EventEmitter().on('event', (value) => heard.push([value, seen()]));
    for (const t of ['a', 'b']) {
      run({ t }, bindEmitter, emitter);
      expect(run({ t: 'emitter' }, () => emitter.emit('event', 1))).toBe(true);
    }
    expect(heard).toEqual([
      [1, { t: ['a'] }],
      [1, { t: ['b'] }],
    ]);
  });

  it('runs every step of an async iterable in its context, clean-up included', async () => {
    const steps = [];
    async function* rows() {
      try {
        for (;;) yield steps.push(seen());
      } finally {
        steps.push(seen());
      }
    }
    const bound = run({ t: 'a' }, bindAsyncIterable, rows());
    await run({ t: 'consumer' }, async () => {
      for await (const count of bound) {
        expect(seen()).toEqual({ t: ['consumer'] });
        if (count === 2) break;
      }
    });
    expect(steps).toEqual(Array(3).fill({ t: ['a'] }));
  });
});
