import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';

const VERSIONS = {
  '20.19': '20.19.0',
  '20': '20.20.2',
  '22': '22.23.3',
  '24': '24.21.0',
  '26': '26.10.0',
};

export type NodeVersion = `${keyof typeof VERSIONS}`;

/** The path of a Node binary. Unless it is the running one, npm's `node` package provides it. */
export function nodeBinary(name: NodeVersion): string {
  const version = VERSIONS[name];
  if (process.versions.node === version) return process.execPath;
  const folder = join(import.meta.dirname, '../.cache', `node-${version}`);
  const binary = join(folder, 'node_modules/node/bin/node');
  if (!existsSync(binary)) {
    mkdirSync(folder, { recursive: true });
    // The package's install script picks the binary of this platform.
    const flags = ['--ignore-scripts=false', '--no-audit', '--no-fund', '--loglevel=error'];
    execFileSync('npm', ['install', `node@${version}`, '--prefix', folder, ...flags], {
      cwd: folder,
    });
  }
  return binary;
}
