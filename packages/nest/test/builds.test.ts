import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { describe, expect, it } from 'vitest';

const OPTIONAL =
  '@nestjs/(axios|microservices|websockets|platform-ws|platform-socket)|(axios|kafkajs|ws|socket.io)$';

async function run(format, hidden = '') {
  const app = join(import.meta.dirname, 'built-app.js');
  const { stdout } = await promisify(execFile)(process.execPath, [app, format, hidden]);
  return JSON.parse(stdout);
}

// Loading Nest in a new process is slow on a busy machine.
describe.each(['import', 'require'])('the build for %s', { timeout: 90_000 }, (format) => {
  it('carries the context in and out', async () => {
    expect(await run(format)).toEqual({ arrived: 'A', sent: 'A' });
  });

  it('starts without microservices, websockets, axios and kafkajs', async () => {
    expect(await run(format, `^(${OPTIONAL})`)).toEqual({ arrived: 'A' });
  });
});
