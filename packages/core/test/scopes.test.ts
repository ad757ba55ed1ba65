import { MetadataContext, NoScopeError } from '@ctx/core';
import { runInRequestScope, httpInbound } from '@ctx/core/adapter';
import { seen, sharedQueue } from '@ctx/testkit';
import { EventEmitter } from 'node:events';
import { setImmediate as tick, setTimeout as sleep } from 'node:timers/promises';
import { inspect } from 'node:util';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { describe, expect, it, onTestFinished } from 'vitest';

const { run, current, createContext, mergeContext, createCloseableContext } = MetadataContext;
const { transferMetadataContext, detachedCurrent } = MetadataContext;
const tenant = () => current().firstValue('t');

describe('outside any scope', () => {
  it('reads the empty context', () => {
    expect(current().isEffectivelyEmpty()).toBe(true);
    expect([current().keys().size, current().valuesByKey('t'), tenant()]).toEqual([
      0,
      [],
      undefined,
    ]);
    expect(current().firstValue(undefined)).toBeUndefined();
  });

  it.each([() => createContext({}), () => mergeContext({}, 'KEEP')])(
    'refuses to write',
    (write) => {
      expect(write).toThrow(NoScopeError);
      expect(write).toThrow(/MetadataContext\.run\(/);
    },
  );

  it('cannot restore a request that no adapter has seen', () => {
    expect(() => runInRequestScope({ headers: {} }, tenant)).toThrow(/metadataContext\(\) before/);
  });
});

describe('run', () => {
  it('passes arguments and the result, and holds exactly its input', () => {
    const inner = () => run({ u: 'b' }, (x, y) => [x + y, detachedCurrent()], 1, 2);
    expect(run({ t: 'a' }, inner)).toEqual([3, { u: ['b'] }]);
  });

  it('gives the outer context back after a throw', () => {
    run({ t: 'a' }, () => {
      expect(() => run({ t: 'b' }, () => JSON.parse('{'))).toThrow(SyntaxError);
      expect(tenant()).toBe('a');
    });
  });

  it('shows a caller what an awaited function wrote, and not what an inner run wrote', async () => {
    await run({ t: 'a' }, async () => {
      await sleep(1).then(() => createContext({ u: 'b' }));
      run(current(), () => mergeContext({ u: 'c' }, 'REPLACE'));
      expect(seen()).toEqual({ u: ['b'] });
    });
  });
});

describe('a context', () => {
  it('cannot be changed through its input or anything it gives', () => {
    const input = { t: ['a'] };
    run(input, () => {
      input.t.push('x');
      detachedCurrent().t.push('x');
      current().keys().add('x');
      expect(() => current().valuesByKey('t').push('x')).toThrow(TypeError);
      expect(detachedCurrent()).toEqual({ t: ['a'] });
    });
  });

  it('shows its fields in a log and in JSON', () => {
    const context = run({ t: ['a', 'b'] }, current);
    expect(inspect(context)).toBe("MetadataContext { t: [ 'a', 'b' ] }");
    expect(JSON.stringify({ context })).toBe('{"context":{"t":["a","b"]}}');
    expect(context.firstValue('T')).toBe('a');
  });
});

describe('a closeable context', () => {
  it('lasts to the end of its block', async () => {
    await run({ t: 'outer' }, async () => {
      {
        using _ = createCloseableContext({ t: 'inner' });
        await tick();
        mergeContext({ u: 'x' }, 'EXTEND');
        expect(seen()).toEqual({ t: ['inner'], u: ['x'] });
      }
      expect(seen()).toEqual({ t: ['outer'] });
    });
  });

  it('is its own in parallel blocks, and gone for the caller afterwards', async () => {
    async function block(t, delay) {
      using _ = createCloseableContext({ t });
      await sleep(delay);
      return tenant();
    }
    await run({ t: 'outer' }, async () => {
      expect(await Promise.all([block('a', 6), block('b', 1)])).toEqual(['a', 'b']);
      expect(tenant()).toBe('outer');
    });
  });

  it('may close twice, out of order, and outside any scope', () => {
    const first = createCloseableContext({ t: 'a' });
    const second = createCloseableContext({ t: 'b' });
    first.close();
    first.close();
    expect(tenant()).toBe('b');
    second.close();
    expect(() => createContext({})).toThrow(NoScopeError);
  });

  it('reaches work that outlives it only by transfer', async () => {
    const closeable = createCloseableContext({ t: 'a' });
    const late = [sleep(1).then(tenant), sleep(1).then(transferMetadataContext(tenant))];
    closeable.close();
    expect(await Promise.all(late)).toEqual([undefined, 'a']);
  });
});

describe('transferMetadataContext', () => {
  it('cures a callback from a shared pool', async () => {
    const pool = sharedQueue();
    const viaPool = (wrap) => new Promise((resolve) => pool(wrap(() => resolve(seen()))));
    expect(await run({ t: 'a' }, viaPool, (fn) => fn)).toEqual({ 'tenant-id': ['pool-opener'] });
    expect(await run({ t: 'a' }, viaPool, transferMetadataContext)).toEqual({ t: ['a'] });
    expect(await viaPool(transferMetadataContext)).toEqual({});
  });

  it('keeps this, arguments and length, and the context as it was', () => {
    const fixed = run({ t: 'a' }, () => {
      const fn = transferMetadataContext(function (x, y) {
        const result = [this, x, y, tenant()];
        createContext({ t: 'written' });
        return result;
      });
      createContext({ t: 'later' });
      return fn;
    });
    expect([fixed.call('self', 1, 2), fixed.call('self', 1, 2), fixed.length]).toEqual([
      ['self', 1, 2, 'a'],
      ['self', 1, 2, 'a'],
      2,
    ]);
  });
});

it('lets a request go while a timer of its scope lives on', async () => {
  setFlagsFromString('--expose-gc');
  const gc = runInNewContext('gc');
  const startTimer = () => setInterval(() => {}, 1000);
  function serve() {
    const request = Object.assign(new EventEmitter(), { headers: {} });
    const timer = httpInbound().handle(request, request, undefined, startTimer);
    return [new WeakRef(request), timer];
  }
  const [request, timer] = serve();
  onTestFinished(() => clearInterval(timer));
  await tick();
  gc();
  expect(request.deref()).toBeUndefined();
});
