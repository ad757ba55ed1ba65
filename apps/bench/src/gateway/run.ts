import { missingServer } from '@ctx/testkit/debian-server';
import { existsSync } from 'node:fs';
import { interleave, startContender, WARM_UP_CALLS, type Entrant } from '../contender.js';
import { connectLoad } from '../http/load.js';
import type { Measurement } from '../measurement.js';
import { startNginx } from './nginx.js';

const SERVER = new URL('server.ts', import.meta.url);
const REQUESTS = 1000;
const PLAN = { launches: 6, warmUps: WARM_UP_CALLS / REQUESTS, rounds: 15 };

function exchange(contender: string, n: number) {
  const cookie = `session=s${n}; tenant=t${n}`;
  const tenant = contender === 'ctx' || contender === 'nginx' ? `t${n}` : null;
  return {
    headers: { cookie, 'user-agent': 'Mozilla/5.0 (Linux; Android 14) AppleWebKit/537.36' },
    expected: JSON.stringify([tenant, null, null, cookie]),
  };
}

function contenders(): string[] {
  const names = ['ctx', '@fastify/http-proxy', 'http-proxy-middleware'];
  const obstacle = existsSync('/proc/self/schedstat')
    ? missingServer('nginx')
    : 'this system does not tell the CPU time of another process';
  if (obstacle) console.error(`Skipping nginx, as ${obstacle}`);
  return obstacle ? names : [...names, 'nginx'];
}

/** The load, the proxy and the upstream each have a process. Every answer is checked. */
export default async function run(): Promise<Measurement[]> {
  const upstream = await startContender(SERVER, ['upstream']);
  const cpu: Record<string, number[]> = {};

  async function enter(name: string): Promise<Entrant> {
    const proxy =
      name === 'nginx'
        ? await startNginx(upstream.ready)
        : await startContender(SERVER, [name, `http://127.0.0.1:${upstream.ready}`]);
    const exchanges = Array.from({ length: REQUESTS }, (_, n) => exchange(name, n));
    const load = await connectLoad(proxy.ready, exchanges);
    let rounds = 0;
    return {
      pid: proxy.pid,
      async round() {
        const before = await proxy.ask();
        const start = performance.now();
        await load.send(REQUESTS);
        const seconds = (performance.now() - start) / 1000;
        const spent = (await proxy.ask()) - before;
        if (++rounds > PLAN.warmUps) (cpu[name] ??= []).push(spent / REQUESTS);
        return REQUESTS / seconds;
      },
      stop: () => (load.close(), proxy.stop()),
    };
  }

  try {
    const samples = await interleave(contenders(), enter, PLAN);
    const inOrder = Object.fromEntries(Object.keys(samples).map((name) => [name, cpu[name] ?? []]));
    return [
      { work: 'Reverse proxy, throughput', unit: 'requests/s', better: 'higher', samples },
      {
        work: 'Reverse proxy, CPU per request',
        unit: 'µs',
        better: 'lower',
        samples: inOrder,
        peers: ['@fastify/http-proxy', 'nginx'],
      },
    ];
  } finally {
    await upstream.stop();
  }
}
