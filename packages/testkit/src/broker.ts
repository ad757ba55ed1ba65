import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { mkdir, mkdtemp, rename, rm } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';

export interface Broker {
  /** `host:port` of each broker. */
  readonly brokers: string[];
  stop(): Promise<void>;
}

const VERSION = '5.0.0';
const require = createRequire(import.meta.url);

/** librdkafka's mock cluster on a free loopback port, or the cluster that `KAFKA_BROKERS` names. */
export async function startBroker(): Promise<Broker> {
  const given = process.env.KAFKA_BROKERS?.split(/[\s,"']+/).filter(Boolean);
  if (given?.length) return { brokers: given, stop: async () => {} };

  const script = require.resolve('@ctx/testkit/broker-process');
  const child = spawn(process.execPath, [script, await installLibrdkafka(dirname(script))]);
  const exited = once(child, 'close');
  const address = await new Promise<string>((resolve, reject) => {
    let log = '';
    const read = (chunk: Buffer) => {
      log = (log + chunk.toString()).slice(-4096);
      const found = /replaced with (127\.0\.0\.1:\d+)\D/.exec(log)?.[1];
      if (found) resolve(found);
    };
    child.stdout.on('data', read);
    child.stderr.on('data', read);
    exited.then(() => reject(new Error(`The local broker did not start:\n${log}`)), reject);
  });
  return {
    brokers: [address],
    async stop() {
      child.stdin.end();
      await exited;
    },
  };
}

function platformPackage(): string {
  const { platform, arch } = process;
  if (!['linux', 'darwin'].includes(platform) || !['x64', 'arm64'].includes(arch)) {
    throw new Error(
      `The local broker does not run on ${platform}-${arch}. Use WSL, or set KAFKA_BROKERS.`,
    );
  }
  if (platform === 'darwin') return `kafka-crab-js-darwin-${arch}`;
  const { header } = process.report.getReport() as { header: { glibcVersionRuntime?: string } };
  return `kafka-crab-js-linux-${arch}-${header.glibcVersionRuntime ? 'gnu' : 'musl'}`;
}

/**
 * The platform packages declare Node 24, so npm skips them on 20 and 22, where they run; and a
 * direct dependency on one would break `npm ci` on other platforms. So it is fetched on first use.
 */
async function installLibrdkafka(source: string): Promise<string> {
  const name = platformPackage();
  const cache = process.env.CTX_BROKER_CACHE ?? join(source, '../../../.cache');
  const target = join(cache, `${name}-${VERSION}`);
  if (!existsSync(target)) {
    await mkdir(cache, { recursive: true });
    const staging = await mkdtemp(join(cache, 'install-'));
    try {
      const flags = ['--ignore-scripts', '--no-audit', '--no-fund', '--no-engine-strict'];
      const install = ['install', `${name}@${VERSION}`, '--prefix', staging, ...flags];
      await promisify(execFile)('npm', install, { cwd: staging });
      // Another process may have won the race; its copy is as good.
      await rename(staging, target).catch((error: unknown) => {
        if (!existsSync(target)) throw error;
      });
    } finally {
      await rm(staging, { recursive: true, force: true });
    }
  }
  return join(target, 'node_modules', name);
}
