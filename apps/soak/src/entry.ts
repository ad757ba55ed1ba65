import type { Judgement } from './judge.js';
import type { Fault } from './payload.js';

export const CHECKPOINTS = [
  'Express handler',
  'Express, in the limiter',
  'Express, after axios',
  'Express error handler',
  'Express, after an abort',
  'Koa handler',
  'Koa, after kafkajs',
  'Koa error event',
  'Nest guard',
  'Nest handler',
  'Nest exception filter',
] as const;

export type Checkpoint = (typeof CHECKPOINTS)[number];

/** Where a context would be another request's if nothing kept it. */
export const HAZARDS = ['session callback in another context', 'wait in the limiter'] as const;

type Hazard = (typeof HAZARDS)[number];

export type Event = Fault | 'client retry' | 'axios retry' | 'consumer restart' | Hazard;

/** What a service tells the driver, which does all the counting: a service may be killed. */
export type Entry =
  | [kind: Judgement, at: Checkpoint, detail?: string]
  | [kind: 'happened', event: Event]
  | [kind: 'delivered', id: number]
  | [kind: 'unexpected', detail: string]
  | [kind: 'measured', amount: number];

/** What the driver can ask a service: heap bytes after garbage collection, or CPU microseconds. */
export type Measure = 'heap' | 'cpu';
