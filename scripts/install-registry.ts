// A registry of one's own for the install tests: Verdaccio on loopback, with no other behind it.
import { freePort } from '@ctx/testkit/debian-server';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { npmInstall } from './shell.js';

const VERDACCIO = 'verdaccio@6.5.2';

export interface Registry {
  url: string;
  /** The environment in which npm may publish to it. */
  signedIn: Record<string, string>;
  stop(): Promise<void>;
}

export async function startRegistry(cwd: string): Promise<Registry> {
  mkdirSync(cwd, { recursive: true });
  await npmInstall(['--prefix', cwd, '--ignore-scripts', VERDACCIO], { cwd });
  const address = `127.0.0.1:${await freePort()}`;
  const config = {
    storage: './storage',
    listen: address,
    web: { enable: false },
    packages: { '@ctx/*': { access: '$all', publish: '$all' } },
    log: { type: 'stdout', level: 'fatal' },
  };
  writeFileSync(join(cwd, 'config.yaml'), JSON.stringify(config));
  // npm publishes only with a token, though this registry asks for none.
  writeFileSync(join(cwd, 'npmrc'), `//${address}/:_authToken=none\n`);

  const args = ['node_modules/verdaccio/bin/verdaccio', '--config', 'config.yaml'];
  const server = spawn(process.execPath, args, { cwd, stdio: ['ignore', 'inherit', 'inherit'] });
  const exited = once(server, 'exit');
  const stop = async () => void (server.kill(), await exited);
  const url = `http://${address}/`;
  for (let tries = 0; tries < 600 && server.exitCode === null; tries++) {
    const isUp = await fetch(`${url}-/ping`).then(
      ({ ok }) => ok,
      () => false,
    );
    if (isUp) return { url, signedIn: { npm_config_userconfig: join(cwd, 'npmrc') }, stop };
    await sleep(100);
  }
  await stop();
  throw new Error('Verdaccio did not start.');
}
