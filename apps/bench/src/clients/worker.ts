import assert from 'node:assert/strict';
import { cpuTime, serve } from '../contender.js';
import { CALLS_A_ROUND, FIELDS, fieldsOf } from '../inputs.js';
import { CLIENTS, CONTENDERS, type Sent } from './contenders.js';

const CALLS = 10;
const REQUESTS = CALLS_A_ROUND / CALLS;

const [client = '', name = ''] = process.argv.slice(2);
const contender = await CONTENDERS[name]?.();
assert(contender);
let check: ((headers: Sent) => void) | undefined;
const call = CLIENTS[client]?.(contender, (headers) => check?.(headers));
assert(call);

const requests = Array.from({ length: REQUESTS }, (_, n) => ({
  ...fieldsOf(n),
  processes: `order-${n}`,
}));

for (const fields of requests) {
  let sent: unknown;
  check = (headers) => (sent = Object.fromEntries(FIELDS.map((one) => [one, headers.get(one)])));
  await contender.enter(fields, call);
  assert.deepEqual(sent, fields);
}
check = undefined;

// Several calls to a scope, so that opening it, which the other suites measure, hardly counts.
async function handle(): Promise<void> {
  for (let n = 0; n < CALLS; n++) await call?.();
}

serve(0, async () => {
  const start = cpuTime();
  for (const fields of requests) await contender.enter(fields, handle);
  return (1000 * (cpuTime() - start)) / CALLS_A_ROUND;
});
