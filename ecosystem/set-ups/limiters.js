import AsyncLock from 'async-lock';
import { Mutex } from 'async-mutex';
import Bottleneck from 'bottleneck';
import { rateLimit } from 'express-rate-limit';
import CircuitBreaker from 'opossum';
import pLimit from 'p-limit';
import pLimit3 from 'p-limit-3';
import PQueue from 'p-queue';
import pRetry from 'p-retry';
import { RedisStore } from 'rate-limit-redis';
import { RateLimiterMemcache } from 'rate-limiter-flexible';
import { tenant, work } from './tenant.js';
import { memcachedClient, redisClient } from './drivers.js';

/** Each request hands a job to the one limiter that `create` makes. */
const through = (create, submit) => (tools) => {
  const limiter = tools.bind(create(tools));
  tools.app.get('/', async (_req, res) => res.json(await submit(limiter)));
};

export const limiters = [
  {
    name: 'p-queue',
    use: '`await queue.add(fn)`',
    plain: 'wrong',
    fix: '`bindCallbacks(queue)`',
    mount: through(
      () => new PQueue({ concurrency: 2 }),
      (queue) => queue.add(work),
    ),
  },
  {
    name: 'p-limit',
    use: '`await limit(fn)`, version 7',
    plain: 'right',
    mount: through(
      () => pLimit(2),
      (limit) => limit(work),
    ),
  },
  {
    name: 'p-limit',
    use: '`await limit(fn)`, version 3',
    plain: 'wrong',
    fix: '`bindCallbacks(pLimit(2))`',
    mount: through(
      () => pLimit3(2),
      (limit) => limit(work),
    ),
  },
  {
    name: 'bottleneck',
    use: '`await limiter.schedule(fn)`',
    plain: 'wrong',
    fix: '`bindCallbacks(limiter)`',
    mount: through(
      () => new Bottleneck({ maxConcurrent: 2 }),
      (limiter) => limiter.schedule(work),
    ),
  },
  {
    name: 'async-mutex',
    use: '`await mutex.runExclusive(fn)`',
    plain: 'right',
    mount: through(
      () => new Mutex(),
      (mutex) => mutex.runExclusive(work),
    ),
  },
  {
    name: 'async-lock',
    use: '`await lock.acquire(key, fn)`',
    plain: 'wrong',
    fix: '`bindCallbacks(lock)`',
    mount: through(
      () => new AsyncLock(),
      (lock) => lock.acquire('key', work),
    ),
  },
  {
    name: 'opossum',
    use: '`await breaker.fire()`',
    plain: 'right',
    mount: through(
      ({ atEnd }) => {
        const breaker = new CircuitBreaker(work, { timeout: false });
        atEnd(() => breaker.shutdown());
        return breaker;
      },
      (breaker) => breaker.fire(),
    ),
  },
  {
    name: 'p-retry',
    use: 'A second attempt',
    plain: 'right',
    mount({ app }) {
      const attempt = (number) => (number === 1 ? Promise.reject(new Error('Busy')) : work());
      app.get('/', async (_req, res) => res.json(await pRetry(attempt, { minTimeout: 1 })));
    },
  },
  {
    name: 'express-rate-limit',
    use: 'A handler behind it, with rate-limit-redis',
    plain: 'right',
    async mount(tools) {
      const client = await redisClient(tools);
      const sendCommand = (...command) => client.sendCommand(command);
      const store = new RedisStore({ sendCommand, prefix: tools.unique });
      tools.app.use(rateLimit({ limit: 100, store })).get('/', (_req, res) => res.json(tenant()));
    },
  },
  {
    name: 'rate-limiter-flexible',
    use: '`await limiter.consume()`, on memcached',
    plain: 'right',
    mount(tools) {
      const storeClient = memcachedClient(tools);
      const limits = { points: 100, duration: 60, keyPrefix: tools.unique };
      const limiter = new RateLimiterMemcache({ storeClient, ...limits });
      tools.app.get('/', async (req, res) => {
        await limiter.consume(req.get('tenant-id'));
        res.json(tenant());
      });
    },
  },
];
