import { withFleet } from '@ctx/demo/fleet';
import { parseArgs } from 'node:util';
import { runLoad } from './driver/load.js';
import { CONCURRENCY, TENANTS } from './driver/plan.js';
import { failures } from './requirements.js';
import { measureScaling } from './scaling.js';
import { summary } from './summary.js';

const USAGE = `Usage: npm run soak -- [--short]

  --short   5,000 requests instead of 100,000, with the same faults and requirements`;

function readArguments() {
  try {
    return parseArgs({
      options: { short: { type: 'boolean' }, help: { type: 'boolean', short: 'h' } },
    }).values;
  } catch (error) {
    console.error(`${(error as Error).message}\n\n${USAGE}`);
    process.exit(2);
  }
}

const { short, help } = readArguments();
if (help) {
  console.log(USAGE);
  process.exit(0);
}

// The soak kills consumers and floods topics, so it keeps to its own broker on loopback.
delete process.env.KAFKA_BROKERS;

process.exit(
  await withFleet(async (fleet) => {
    const requests = short ? 5000 : 100_000;
    const ratios = measureScaling();
    console.log(
      `Sending ${requests.toLocaleString('en')} requests of ${TENANTS.toLocaleString('en')} tenants, ` +
        `${CONCURRENCY} at a time, on Node ${process.version}…`,
    );
    const outcome = await runLoad(fleet, requests);
    console.log(`\n${summary(outcome, ratios)}\n`);
    const failed = failures(outcome, ratios);
    if (failed.length === 0) console.log('Passed: 0 wrong, 0 lost.');
    else console.log(['Failed:', ...failed, ...outcome.ledger.examples].join('\n  '));
    return failed.length === 0 ? 0 : 1;
  }),
);
