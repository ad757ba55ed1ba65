import { createHash } from 'node:crypto';
import type { Expected, Fault, Payload } from '../payload.js';

export const TENANTS = 1000;
export const CONCURRENCY = 200;

/** Of each 1,000 requests. A failing Kafka handler makes the consumer fetch again, so it is rare. */
const FAULT_RATES: [Fault, number][] = [
  ['client abort', 5],
  ['Express handler error', 10],
  ['Koa handler error', 10],
  ['connection reset', 5],
  ['Nest handler error', 2],
];
const FAULT_SLOTS = FAULT_RATES.flatMap(([fault, rate]) => Array<Fault>(rate).fill(fault));

/** The same in every run. */
export function payloadOf(id: number): Payload {
  const random = createHash('sha256').update(String(id)).digest();
  // 337 shares no factor with 1,000, so every slot comes up once in 1,000 requests.
  const fault = FAULT_SLOTS[(id * 337) % 1000];
  // The tenth shifts, so that every fault also meets requests without a context.
  if ((id + Math.floor(id / 1000)) % 10 === 0) return { id, expected: {}, fault };

  const tenant = random.readUInt32BE() % TENANTS;
  const expected: Expected = {
    'tenant-id': [`${['tenant', 'société', '東京'][tenant % 3]}-${tenant}`],
    'request-id': [`r${id}`],
  };
  const processes = Array.from({ length: random.readUInt8(4) % 4 }, (_, at) => `p${at}-${id}`);
  if (processes.length > 0) expected.processes = processes;
  return { id, expected, fault };
}
