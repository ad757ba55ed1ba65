// Tries every set-up on this Node, and writes what it saw. The runner judges that.
import { isolateConnections } from '@ctx/node';
import { writeFileSync } from 'node:fs';
import { authentication } from '../set-ups/authentication.js';
import { axiosAddOns } from '../set-ups/axios-add-ons.js';
import { cachesAndLoaders } from '../set-ups/caches.js';
import { drivers } from '../set-ups/drivers.js';
import { limiters } from '../set-ups/limiters.js';
import { loggers } from '../set-ups/loggers.js';
import { queryBuilders } from '../set-ups/query-builders.js';
import { queues } from '../set-ups/queues.js';
import { rpc } from '../set-ups/rpc.js';
import { serverless } from '../set-ups/serverless.js';
import { sessions } from '../set-ups/sessions.js';
import { checkTrial, trial } from './trial.js';

const { servers, only, heavy, repeat, output } = JSON.parse(process.argv[2]);

const GROUPS = {
  Drivers: drivers,
  'Query builders and pools': queryBuilders,
  'Sessions and authentication': [...sessions, ...authentication],
  'Limiters and locks': limiters,
  Queues: queues,
  'Caches and loaders': cachesAndLoaders,
  'Loggers and error reporters': loggers,
  'axios add-ons': axiosAddOns,
  'RPC and serverless': [...rpc, ...serverless],
};
const HEAVY_GROUPS = heavy && {
  'Prisma and Next.js': [
    ...(await import('../set-ups/prisma.js')).prisma,
    ...(await import('../set-ups/next.js')).next,
  ],
};

async function runTrials(setUp) {
  const plain = await trial(setUp, servers, {});
  // Also where no fix is needed: a `bindCallbacks` too many must do no harm.
  const fixed = await trial(setUp, servers, { fixed: true });
  if (setUp.ownProcess) return { plain, fixed };
  const checked = await trial(setUp, servers, { checkLeaks: true });
  const isolation = isolateConnections();
  const isolated = await trial(setUp, servers, {});
  const fixedAndIsolated = setUp.fix && (await trial(setUp, servers, { fixed: true }));
  isolation.close();
  const fixedAndChecked =
    setUp.fix && (await trial(setUp, servers, { fixed: true, checkLeaks: true }));
  return { plain, checked, isolated, fixed, fixedAndChecked, fixedAndIsolated };
}

async function runChecks(setUp) {
  return {
    plain: await checkTrial(setUp, servers, { fixed: false }),
    fixed: await checkTrial(setUp, servers, { fixed: true }),
  };
}

async function inTime(work) {
  const stuck = setTimeout(() => {
    throw new Error('This set-up did not finish within two minutes.');
  }, 120_000);
  return work.finally(() => clearTimeout(stuck));
}

const results = [];
for (const [group, setUps] of Object.entries({ ...GROUPS, ...HEAVY_GROUPS })) {
  for (const setUp of setUps.filter(({ name }) => only.length === 0 || only.includes(name))) {
    const { name, use, fix, plain, isolated = plain, named = 'line' } = setUp;
    // Shown only if this process fails, as the last line before the error.
    console.log(`${name}: ${use}`);
    const trials = await inTime(runTrials(setUp));
    const checks = [];
    while (!setUp.ownProcess && checks.length < repeat) checks.push(await inTime(runChecks(setUp)));
    const expected = { plain, isolated, named };
    results.push({ group, heavy: !(group in GROUPS), name, use, fix, expected, trials, checks });
  }
}
writeFileSync(output, JSON.stringify(results));
// Some of the packages have timers that nothing stops.
process.exit();
