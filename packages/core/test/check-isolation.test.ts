import { bindCallbacks, ConfigurationError, MetadataContext, withoutContext } from '@ctx/core';
import { checkIsolation, IsolationError } from '@ctx/core/testing';
import { AsyncResource } from 'node:async_hooks';
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { Readable } from 'node:stream';
import { setImmediate as turn, setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { state } from '../src/base/shared-state.js';

type Job = () => unknown;

const require = createRequire(import.meta.url);
const tenant = () => MetadataContext.current().firstValue('tenant-id');

/** Checks `work` in an app whose logger reads the tenant on each request. */
const check = (work: (name: string) => unknown, options?: Parameters<typeof checkIsolation>[2]) =>
  checkIsolation(
    'tenant-id',
    (name) =>
      MetadataContext.resume({ 'tenant-id': name }, () => {
        tenant();
        return work(name);
      }),
    options,
  );

async function failureOf(checking: Promise<unknown>): Promise<string> {
  const error = await checking.catch((error: unknown) => error);
  expect(error).toBeInstanceOf(IsolationError);
  expect(error).toMatchObject({ name: 'IsolationError', code: 'CTX_NOT_ISOLATED' });
  return (error as Error).message;
}

/** The file and line that end in the comment `mark`. */
function lineOf(mark: string): string {
  const lines = readFileSync(import.meta.filename, 'utf8').split('\n');
  return `check-isolation.test.ts:${lines.findIndex((line) => line.endsWith(`// ${mark}`)) + 1}`;
}

/** Runs one job at once, and each later one from the end of the job before it. */
function limiter() {
  const waiting: Job[] = [];
  return (job: Job) =>
    new Promise((resolve) => {
      async function start() {
        resolve(job());
        await turn();
        waiting.shift();
        waiting[0]?.();
      }
      if (waiting.push(start) === 1) void start();
    });
}

/** Has a connection for everyone, and each calls back in the context that opened it. */
function roomyPool() {
  const idle: AsyncResource[] = [];
  return async (callback: Job) => {
    const connection = idle.pop() ?? new AsyncResource('connection');
    await turn();
    idle.push(connection);
    return connection.runInAsyncScope(callback);
  };
}

describe.concurrent('a mistake', () => {
  it("in a limiter's job is named by its line, with the fix", async () => {
    const limit = limiter();
    const job = () => tenant()?.length; // job
    const message = await failureOf(
      check(() => limit(job), { tenants: ['acme', 'globex', 'hooli'], rounds: 1 }),
    );
    expect(message).toContain(`${lineOf('job')}:`);
    expect(message).toMatch(/ran as acme \(2 times\)\n {2}but never as globex, hooli/);
    expect(message).toMatch(/likeliest first:\n.*bindCallbacks/);
  });

  it("in a limiter's job is named when one tenant goes first, too", async () => {
    const limit = limiter();
    const job = () => tenant()?.length; // later job
    const message = await failureOf(check(() => limit(job)));
    expect(message).toContain(`${lineOf('later job')}:`);
    expect(message).toMatch(/likeliest first:\n.*bindCallbacks/);
  });

  it('in a cache is named, though other code awaits the same query function', async () => {
    async function query() {
      await turn();
      return tenant()?.length;
    }
    async function load() {
      return await query(); // loader
    }
    let cached: Promise<unknown> | undefined;
    const message = await failureOf(check(async () => [await query(), await (cached ??= load())]));
    expect(message).toContain(`${lineOf('loader')}:`);
    expect(message).toMatch(/likeliest first:\n.*key of the cache/);
  });

  it.each([1, 5, 30])('in a cache is named beneath %i shared helpers', async (depth) => {
    const helper = (left: number): unknown => (left > 1 ? helper(left - 1) : tenant()?.length);
    let cached: unknown;
    function work() {
      helper(depth);
      return (cached ??= helper(depth)); // beneath
    }
    const message = await failureOf(check(work));
    expect(message).toContain(`${lineOf('beneath')}:`);
    expect(message).toContain(`Look at packages/core/test/${lineOf('beneath')} and`);
  });

  it.each([
    ['before', (fill: Job) => fill()],
    ['after', (fill: Job) => setImmediate(fill)],
  ])(
    'in a cache that is filled %s the answer is named, though all could miss it at once',
    async (_, when) => {
      let cached: number | undefined;
      async function balance() {
        if (cached) return cached;
        const loaded = await turn(tenant()?.length); // aside
        when(() => (cached = loaded));
        return loaded;
      }
      const message = await failureOf(check(balance));
      expect(message).toContain(`${lineOf('aside')}:`);
      expect(message).toMatch(/likeliest first:\n.*key of the cache/);
    },
  );

  it('in a loader that only waiting callers share has the key as its first fix', async () => {
    let loading: Promise<unknown> | undefined;
    const load = () => turn(tenant()?.length).finally(() => (loading = undefined)); // in flight
    const message = await failureOf(check(() => (loading ??= load())));
    expect(message).toContain(`${lineOf('in flight')}:`);
    expect(message).toMatch(/likeliest first:\n.*key of the cache/);
  });

  it('in a cache is named, though a hit reads the tenant as often as a miss', async () => {
    let cached: number | undefined;
    function prices() {
      if (cached) tenant();
      else cached = tenant()?.length; // miss
      return cached;
    }
    expect(await failureOf(check(prices))).toContain(`${lineOf('miss')}:`);
  });

  it.each([
    ['shows', (seen?: string) => seen],
    ['hides', (seen?: string) => seen?.length],
  ])('in a roomy pool is named by its line when the answer %s the tenant', async (_, answer) => {
    const query = roomyPool();
    const callback = () => answer(tenant()); // callback
    expect(await failureOf(check(() => query(callback)))).toContain(`${lineOf('callback')}:`);
  });

  it('is found in a cache that an earlier check has filled', async () => {
    const { tenants } = await check(tenant);
    expect(await failureOf(check(() => tenants[0]))).toContain(`names ${tenants[0]}.`);
  });

  it('is named when one scope gathers every tenant', async () => {
    async function act(name: string) {
      MetadataContext.mergeContext({ 'tenant-id': name }, 'EXTEND');
      await turn();
      return tenant()?.length; // gathered
    }
    const checking = MetadataContext.run({}, () => checkIsolation('tenant-id', act));
    expect(await failureOf(checking)).toContain(`${lineOf('gathered')}:`);
  });

  it.each([
    [401, new Response('Sign in.', { status: 401 }), 'Sign in as'],
    [400, new Response('No item.', { status: 400 }), 'a request that the app accepts'],
    [403, new Response('Unknown tenant.', { status: 403 }), 'the option tenants'],
    [404, new Response('Cannot GET /order', { status: 404 }), 'return the body'],
    [500, { status: 500, headers: {}, data: 'No pool.' }, 'bindCallbacks'],
    [409, { status: 409, headers: {}, toJSON: () => ({ req: {} }), text: 'Taken.' }, ': "Taken'],
    [503, { statusCode: 503, headers: {} }, 'Mend that error'],
    [502, { status: () => 502, headers: () => ({}), text: () => '' }, 'Mend that error'],
  ])('is assumed for status %i, though a logger saw each tenant', async (status, answer, fix) => {
    const message = await failureOf(
      check(() => (answer instanceof Response ? answer.clone() : answer)),
    );
    expect(message).toMatch(new RegExp(`^The work was not done.*status ${status}.*${fix}`));
  });

  it('is assumed when no tenant reaches the context', async () => {
    const refused = () => new Response('Sign in.', { status: 401 });
    const message = await failureOf(checkIsolation('tenant-id', refused));
    expect(message).toMatch(/^Tenants were not seen\..*"tenant-id".*"Sign in\./s);
  });
});

// Not concurrent, as every check in the process would see these connections.
describe('a connection that still has the tenant of an earlier test', () => {
  it('is named by its callback', async () => {
    const connection = MetadataContext.run({ 'tenant-id': 'acme' }, () => new AsyncResource('db'));
    const callback = () => tenant()?.length; // earlier
    const work = () => connection.runInAsyncScope(callback);
    const message = await failureOf(check(work));
    expect(message).toMatch(new RegExp(`${lineOf('earlier')}:.*ran as acme.*bindCallbacks`, 's'));
    await check(work, { ignore: [lineOf('earlier')] });
  });

  it('is named beside a timer of that connection that uses the same logger', async () => {
    const connection = MetadataContext.run({ 'tenant-id': 'acme' }, () => new AsyncResource('db'));
    const hook = () => tenant();
    const log = () => connection.runInAsyncScope(hook);
    const timer = setInterval(log, 3);
    onTestFinished(() => clearInterval(timer));
    const work = () => log()?.length; // audit
    expect(await failureOf(check(work))).toContain(`${lineOf('audit')}:`);
  });

  it('is named when it calls back from another line on its first use', async () => {
    const connection = MetadataContext.run({ 'tenant-id': 'acme' }, () => new AsyncResource('db'));
    const callback = () => tenant()?.length; // either way
    let uses = 0;
    function work() {
      if (uses++ === 0) return connection.runInAsyncScope(callback);
      return connection.runInAsyncScope(callback);
    }
    expect(await failureOf(check(work))).toContain(`${lineOf('either way')}:`);
  });
});

describe('a right app', () => {
  it('passes, with each tenant called once in each round', async () => {
    const act = vi.fn(tenant);
    const report = await check(act, { rounds: 4 });
    expect(new Set(report.tenants).size).toBe(8);
    expect(act.mock.calls.flat().sort()).toEqual(report.tenants.flatMap((t) => [t, t, t, t]));
    expect(report).toMatchObject({ withoutTenant: [], withOtherTenant: [] });
  });

  it('passes with a bound limiter, which calls some jobs at once and others later', async () => {
    const limit = bindCallbacks(limiter());
    const job = () => tenant(); // bound job
    const { places } = await check(() => Promise.all([limit(job), limit(job)]));
    expect(places.join()).toContain(lineOf('bound job'));
  });

  it('passes with a cache that has the tenant in its key', async () => {
    const cache = new Map<unknown, unknown>();
    async function balance() {
      if (!cache.has(tenant())) cache.set(tenant(), await turn(tenant())); // keyed
      return cache.get(tenant());
    }
    expect((await check(balance)).places.join()).toContain(lineOf('keyed'));
  });

  it('passes when only some tenants have to wait on their way to a line', async () => {
    let calls = 0;
    async function query() {
      if (calls++ % 2) await turn();
      return tenant(); // query
    }
    const { places } = await check(async () => [await query()]);
    expect(places.join()).toContain(lineOf('query'));
  });

  it('passes when work goes on after the answer', async () => {
    let delay = 0;
    const late: Promise<unknown>[] = [];
    const job = () => tenant(); // late
    const { places } = await check(() => late.push(sleep(15 * delay++).then(job)), { rounds: 1 });
    await Promise.all(late);
    expect(places.join()).toContain(lineOf('late'));
  });

  it('has the places that saw no tenant, or one from elsewhere, in its report', async () => {
    const report = await check(() => {
      withoutContext(() => tenant()); // none
      MetadataContext.run({ 'tenant-id': 'system' }, () => tenant()); // system
      return null;
    });
    expect(report.withoutTenant).toEqual([expect.stringContaining(lineOf('none'))]);
    expect(report.withOtherTenant).toEqual([expect.stringContaining(lineOf('system'))]);
  });

  it("passes beside another tenant's work that keeps its own pace", async () => {
    const timer = MetadataContext.run({ 'tenant-id': 'acme' }, () => setInterval(tenant, 1));
    onTestFinished(() => clearInterval(timer));
    expect((await check(() => sleep(5, null))).withOtherTenant).not.toEqual([]);
  });

  it('may ignore a lazy start-up by its line, but not by the first digits of that', async () => {
    function lazily() {
      let started: unknown;
      return () => Boolean((started ??= tenant())); // start-up
    }
    await check(lazily(), { ignore: [lineOf('start-up')] });
    // Neither `check` nor `failureOf` may be on the stack, as their lines have short numbers.
    const start = lazily();
    const act = (name: string) => MetadataContext.resume({ 'tenant-id': name }, start);
    const ignore = [lineOf('start-up').slice(0, -1)];
    const checking = checkIsolation('tenant-id', act, { ignore });
    await Promise.allSettled([checking]);
    const message = await failureOf(checking);
    expect(message).toContain(`${lineOf('start-up')}:`);
  });

  it('may ignore a file by the end of its path, but not by a part of its name', async () => {
    function lazily() {
      let started: unknown;
      return () => Boolean((started ??= tenant())); // first use
    }
    await check(lazily(), { ignore: [`./test/${lineOf('first use')}`] });
    await failureOf(check(lazily(), { ignore: [lineOf('first use').slice(1)] }));
  });

  it('passes with the body of a refusal that is meant, or with data that has a status', async () => {
    const refusal = () => new Response('No such order.', { status: 404 });
    expect((await check(() => refusal().text())).places).not.toEqual([]);
    expect((await check(() => ({ status: 500 }))).places).not.toEqual([]);
  });

  it('passes under fake timers', async () => {
    vi.useFakeTimers();
    onTestFinished(() => void vi.useRealTimers());
    expect((await check(tenant)).places).not.toEqual([]);
  });
});

describe('an answer', () => {
  const tenants = ['acme', 'globex'];
  class Order {
    constructor(readonly owner: string) {}
  }
  const circular = (name: string) => {
    const order = { name, self: {} };
    return Object.assign(order, { self: order });
  };

  it.each<[string, (name: string) => unknown]>([
    ['text in capitals', (name) => `For ${name.toUpperCase()}.`],
    ["a Response's body", (name) => new Response(name)],
    ["a Response's header", (name) => new Response(null, { headers: { owner: name } })],
    ['a list of Responses', (name) => [new Response(name)]],
    ['headers that are an object', (name) => ({ text: () => '', headers: { owner: name } })],
    ['headers from a method', (name) => ({ text: () => '', headers: () => ({ owner: name }) })],
    ['a body that toJSON leaves out', (name) => ({ toJSON: () => ({}), body: Buffer.from(name) })],
    ['bytes', (name) => ({ body: Buffer.from(name) })],
    ['a key', (name) => ({ [name]: 1n })],
    ['a Map of Sets', (name) => new Map([[1, new Set([name])]])],
    ['an instance', (name) => new Order(name)],
    ['an error', (name) => new Error(name)],
    ['what toJSON gives', (name) => ({ toJSON: () => name })],
    ['data that refers to itself', circular],
  ])('is searched in %s', async (_kind, answer) => {
    await check(answer, { tenants, rounds: 1 });
    const message = await failureOf(check(() => answer('acme'), { tenants }));
    expect(message).toContain('The answer for globex names acme.');
  });

  it.each<[string, Job]>([
    ['undefined', () => undefined],
    ['a Function', () => tenant],
    ['a stream', () => ({ body: Readable.from([]) })],
    ['a stream', () => new Response('text').body],
    ['a promise', () => [Promise.resolve()]],
    ['no properties', () => new WeakMap()],
    ['was read', (response = new Response('text')) => response.text().then(() => response)],
  ])('is refused, saying "%s"', async (reason, answer) => {
    await expect(check(() => answer())).rejects.toThrow(new RegExp(`cannot search .*${reason}`));
  });
});

describe('the check', () => {
  it.each([
    [{ tenants: ['1', '2'] }, 'any answer may contain'],
    [{ tenants: ['t1', 't10'] }, '"t1", which cannot be told apart from "t10"'],
    [{ tenants: ['acme', 'ACME'] }, 'cannot be told apart'],
    [{ tenants: ['acme'] }, 'two or more'],
    [{ tenants: 'acme,globex' }, 'two or more'],
    [{ rounds: 0 }, '1 or more'],
    [{ ignore: 'pool.ts' }, 'must be a list'],
    [{ round: 2 }, 'not an option'],
  ])('refuses %j', async (options, reason) => {
    const checking = check(tenant, options as never);
    await expect(checking).rejects.toThrow(ConfigurationError);
    await expect(checking).rejects.toThrow(reason);
  });

  it('passes on an error of the work, and leaves no hook behind', async () => {
    const error = new Error('The server is down.');
    await expect(check(() => Promise.reject(error))).rejects.toBe(error);
    expect(state.useListeners).toBeUndefined();
  });

  it('sees an app on the other build, beside a longer check from that build', async () => {
    const built = require('@ctx/core');
    const testing = require('@ctx/core/testing');
    const act = (name: string) =>
      built.MetadataContext.run({ 'tenant-id': name }, () => built.MetadataContext.current());
    let cached: unknown;
    let calls = 0;
    const breaksLate = (name: string) => [act(name), calls++ < 32 || !(cached ??= act(name))];
    const passing = checkIsolation('tenant-id', act, { rounds: 1 });
    const failing = failureOf(testing.checkIsolation('tenant-id', breaksLate, { rounds: 6 }));
    expect((await passing).places).toHaveLength(1);
    expect(await failing).toContain('but never as');
    expect(state.useListeners).toBeUndefined();
  });
});
