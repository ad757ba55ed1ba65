import { fork } from 'node:child_process';
import { once } from 'node:events';

/** Starts an app under `preload`. Its `UPSTREAM` is a service that answers with the tenant it got. */
export async function startApp({ listen, atEnd }, file, args, preload = '@ctx/node/register') {
  const upstream = await listen((req, res) => {
    res.end(JSON.stringify(req.headers['tenant-id'] ?? null));
  });
  const child = fork(file, args, {
    cwd: new URL('..', import.meta.url),
    execArgv: ['--import', preload],
    env: {
      ...process.env,
      METADATA_FIELDS: 'tenant-id',
      METADATA_DESTINATIONS: '127.0.0.1',
      NEXT_TELEMETRY_DISABLED: '1',
      UPSTREAM: upstream,
    },
  });
  const exited = once(child, 'exit');
  const kill = () => child.kill('SIGKILL');
  process.once('exit', kill);
  atEnd(() => {
    process.off('exit', kill);
    kill();
    return exited;
  });
  return child;
}
