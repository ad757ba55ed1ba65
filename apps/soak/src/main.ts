import { withFleet } from '@ctx/demo/fleet';
import { readArguments, USAGE } from './arguments.js';
import { runLoad } from './driver/load.js';
import { CONCURRENCY, TENANTS } from './driver/plan.js';
import { failures } from './requirements.js';
import { measureScaling } from './scaling.js';
import { summary } from './summary.js';

function readOrExit() {
  try {
    return readArguments(process.argv.slice(2));
  } catch (error) {
    console.error(`${(error as Error).message}\n\n${USAGE}`);
    process.exit(2);
  }
}

const { requests, help } = readOrExit();
if (help) {
  console.log(USAGE);
  process.exit(0);
}

// The soak kills consumers and floods topics, so it keeps to its own broker on loopback.
delete process.env.KAFKA_BROKERS;

process.exit(
  await withFleet(async (fleet) => {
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
