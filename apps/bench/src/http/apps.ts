import type { Plan } from '../contender.js';
import { fieldsOf, headersFor } from '../inputs.js';
import type { Exchange } from './load.js';

export interface App {
  work: string;
  /** The contender that stands for ctx, if not its middleware. */
  ours?: string;
  /** What a user might choose in its place. */
  peers: string[];
  /** What only explains a figure. */
  floors: string[];
  /** In a round. */
  requests: number;
  plan: Omit<Plan, 'warmUps'>;
  /** With `all`, the answer shows every field. */
  exchange(contender: string, n: number, all: boolean): Exchange;
}

function answering(headers: Exchange['headers'], values: unknown[], all: boolean): Exchange {
  return { headers, path: all ? '/?all' : '/', expected: JSON.stringify(all ? values : values[0]) };
}

const reading: App['exchange'] = (contender, n, all) =>
  answering(headersFor(contender, n), Object.values(fieldsOf(n)), all);

/** One caller in ten sends fields that it may not set. */
const atEdge: App['exchange'] = (_contender, n, all) => {
  const { processes, 'tenant-id': tenant } = fieldsOf(n);
  const forged: Exchange['headers'] =
    n % 10 ? {} : { 'tenant-id': 'forged', 'ab-variant': 'forged' };
  return answering({ 'x-account': tenant, processes, ...forged }, [tenant, processes, null], all);
};

const callingOn: App['exchange'] = (contender, n) => ({
  headers: headersFor(contender, n),
  expected: JSON.stringify(fieldsOf(n)),
});

const FLOORS = ['hand-written, guarded', 'no context'];

// The lighter the app, the more the JIT's luck in a process weighs, and the more launches it needs.
export const APPS: Record<string, App> = {
  express: {
    work: 'Express, five middlewares',
    peers: ['hand-written'],
    floors: FLOORS,
    requests: 250,
    plan: { launches: 6, rounds: 20 },
    exchange: reading,
  },
  koa: {
    work: 'Koa, five middlewares',
    peers: ['hand-written', 'cls-rtracer'],
    floors: FLOORS,
    requests: 500,
    plan: { launches: 6, rounds: 20 },
    exchange: reading,
  },
  edge: {
    work: 'Koa, with trust and derive',
    peers: ['hand-written'],
    floors: [],
    requests: 500,
    plan: { launches: 6, rounds: 20 },
    exchange: atEdge,
  },
  fastify: {
    work: 'Fastify, five hooks',
    peers: ['@fastify/request-context'],
    floors: ['no context'],
    requests: 500,
    plan: { launches: 6, rounds: 20 },
    exchange: reading,
  },
  nest: {
    work: 'Nest',
    peers: ['nestjs-cls'],
    floors: ['no context'],
    requests: 250,
    plan: { launches: 2, rounds: 15 },
    exchange: reading,
  },
  register: {
    work: 'No code: node:http calling on',
    ours: '@ctx/node/register',
    peers: ['hpropagate', 'OpenTelemetry'],
    floors: ['no context'],
    requests: 250,
    plan: { launches: 3, rounds: 20 },
    exchange: callingOn,
  },
  axios: {
    work: 'Express calling on with axios',
    peers: ['hpropagate', 'OpenTelemetry'],
    floors: [],
    requests: 100,
    plan: { launches: 2, rounds: 15 },
    exchange: callingOn,
  },
};
