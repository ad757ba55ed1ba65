// Tries every set-up on this Node, and writes what it saw. `npm run test:ecosystem` judges that.
import { isolateConnections } from '@ctx/node';
import { writeFileSync } from 'node:fs';
import { trial } from './harness/trial.js';
import { authentication } from './set-ups/authentication.js';
import { axiosAddOns } from './set-ups/axios-add-ons.js';
import { cachesAndLoaders } from './set-ups/caches.js';
import { drivers } from './set-ups/drivers.js';
import { limiters } from './set-ups/limiters.js';
import { loggers } from './set-ups/loggers.js';
import { queryBuilders } from './set-ups/query-builders.js';
import { queues } from './set-ups/queues.js';
import { sessions } from './set-ups/sessions.js';

const GROUPS = {
  Drivers: drivers,
  'Query builders and pools': queryBuilders,
  'Sessions and authentication': [...sessions, ...authentication],
  'Limiters and locks': limiters,
  Queues: queues,
  'Caches and loaders': cachesAndLoaders,
  Loggers: loggers,
  'axios add-ons': axiosAddOns,
};

const { servers, only, output } = JSON.parse(process.argv[2]);

async function observe(setUp) {
  const plain = await trial(setUp, servers, {});
  const checked = await trial(setUp, servers, { checkLeaks: true });
  const isolation = isolateConnections();
  const isolated = await trial(setUp, servers, {});
  const curedAndIsolated = setUp.cure && (await trial(setUp, servers, { cured: true }));
  isolation.close();
  // Also where no cure is needed: a `bindCallbacks` too many must do no harm.
  const cured = await trial(setUp, servers, { cured: true });
  if (!setUp.cure) return { plain, checked, isolated, cured };
  const curedAndChecked = await trial(setUp, servers, { cured: true, checkLeaks: true });
  return { plain, checked, isolated, cured, curedAndChecked, curedAndIsolated };
}

const results = [];
for (const [group, setUps] of Object.entries(GROUPS)) {
  for (const setUp of setUps.filter(({ name }) => only.length === 0 || only.includes(name))) {
    const { name, use, cure, plain, isolated = plain } = setUp;
    // Shown only if this process fails, as the last line before the error.
    console.log(`${name}: ${use}`);
    const stuck = setTimeout(() => {
      throw new Error('This set-up did not finish within two minutes.');
    }, 120_000);
    const trials = await observe(setUp);
    clearTimeout(stuck);
    results.push({ group, name, use, cure, expected: { plain, isolated }, trials });
  }
}
writeFileSync(output, JSON.stringify(results));
// Some of the packages have timers that nothing stops.
process.exit();
