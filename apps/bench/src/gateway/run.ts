import { missingServer } from '@ctx/testkit/debian-server';
import { existsSync } from 'node:fs';
import {
  interleave,
  startContender,
  WARM_UP_CALLS,
  type Entrant,
  type Plan,
} from '../contender.js';
import { connectLoad, type Exchange } from '../http/load.js';
import type { Measurement } from '../measurement.js';
import { startIssuer } from './issuer.js';
import { startNginx } from './nginx.js';

const SERVER = new URL('server.ts', import.meta.url);
const REQUESTS = 1000;
const PLAN = { launches: 6, warmUps: WARM_UP_CALLS / REQUESTS, rounds: 15 };
// A round is much longer with a signature to check for each request.
const JWT_PLAN = { ...PLAN, launches: 3, rounds: 10 };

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

interface Setting {
  upstream: number;
  /** The URL of the keys, for proxies that verify a token. */
  jwks?: string;
  exchangesFor(contender: string): Exchange[];
}

/** The load, the proxy and the upstream each have a process. Every answer is checked. */
async function compare(names: string[], { upstream, jwks, exchangesFor }: Setting, plan: Plan) {
  const cpu: Record<string, number[]> = {};

  async function enter(name: string): Promise<Entrant> {
    const proxy =
      name === 'nginx'
        ? await startNginx(upstream)
        : await startContender(SERVER, [name, `http://127.0.0.1:${upstream}`, jwks ?? '']);
    const load = await connectLoad(proxy.ready, exchangesFor(name));
    let rounds = 0;
    return {
      pid: proxy.pid,
      async round() {
        const before = await proxy.ask();
        const start = performance.now();
        await load.send(REQUESTS);
        const seconds = (performance.now() - start) / 1000;
        const spent = (await proxy.ask()) - before;
        if (++rounds > plan.warmUps) (cpu[name] ??= []).push(spent / REQUESTS);
        return REQUESTS / seconds;
      },
      stop: () => (load.close(), proxy.stop()),
    };
  }

  const throughput = await interleave(names, enter, plan);
  return { throughput, cpu: Object.fromEntries(names.map((name) => [name, cpu[name] ?? []])) };
}

export default async function run(): Promise<Measurement[]> {
  const { ready: upstream, stop } = await startContender(SERVER, ['upstream']);
  const issuer = await startIssuer();
  const callers = Array.from({ length: REQUESTS }, (_, n) => n);
  try {
    const exchangesFor = (name: string) => callers.map((n) => exchange(name, n));
    const plain = await compare(contenders(), { upstream, exchangesFor }, PLAN);

    // Each of the callers has a token of its own, and sends it once in each round.
    const signedIn = await Promise.all(
      callers.map(async (n) => ({
        headers: { authorization: `Bearer ${await issuer.tokenFor(`t${n}`)}` },
        expected: JSON.stringify([`t${n}`, null, null, null]),
      })),
    );
    const setting = { upstream, jwks: issuer.jwks, exchangesFor: () => signedIn };
    const jwt = await compare(['ctx', '@fastify/http-proxy'], setting, JWT_PLAN);
    const cpu = { unit: 'µs', better: 'lower' } as const;
    return [
      {
        work: 'Reverse proxy, throughput',
        unit: 'requests/s',
        better: 'higher',
        samples: plain.throughput,
      },
      {
        work: 'Reverse proxy, CPU per request',
        ...cpu,
        samples: plain.cpu,
        peers: ['@fastify/http-proxy', 'nginx'],
      },
      {
        work: 'Reverse proxy with a JWT, CPU per request',
        ...cpu,
        samples: jwt.cpu,
        peers: ['@fastify/http-proxy'],
      },
    ];
  } finally {
    issuer.close();
    await stop();
  }
}
